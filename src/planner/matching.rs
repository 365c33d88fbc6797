//! The first step: what each clause of the query tells an index.
#![forbid(unsafe_code)]

use super::server::{BTree, IndexUse, Memo, Node, Reader, Restriction, TableIndex};
use crate::condition::{Clause, Column, Expr, Kind, Measure, Quantifier, Quantity, Test, translate};
use crate::grid::{Config, Entry, Profile};
use std::cell::{OnceCell, Ref, RefCell};
use std::rc::Rc;

/// A B-tree that finds no more rows than this is quick, whatever the other conditions leave of them.
const NARROW_ROWS: f64 = 2000.0;

/// Of the index's entries: those whose rows pass, and those whose rows have to be looked at.
#[derive(Clone, Copy)]
pub struct Shares {
    pub passing: f64,
    pub fetched: f64,
}

/// The results of `amcostestimate`.
#[derive(Clone, Copy)]
pub struct IndexCost {
    pub startup: f64,
    pub total: f64,
    pub selectivity: f64,
    pub correlation: f64,
    pub pages: f64,
}

/// Which of an index's scans are left to a B-tree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GivesWay {
    Never,
    /// Those that take values that are not known while planning.
    ForUnknownValues,
    Always,
}

/// One index, and all that has been worked out about it for this query. Nothing here changes the query.
pub struct Matcher {
    pub index: TableIndex,
    reader: RefCell<Reader>,
    clauses: RefCell<Vec<(Restriction, Option<Rc<Clause>>)>>,
    pub sampled_shares: RefCell<Vec<(Vec<Restriction>, Option<Shares>)>>,
    pub typical_entries: OnceCell<Vec<Entry>>,
    pub gives_way: OnceCell<GivesWay>,
    narrow_rival: OnceCell<Option<f64>>,
    has_join_rival: OnceCell<bool>,
    shape: OnceCell<(Config, Profile)>,
    /// By the clauses and the number of loops.
    pub costs: RefCell<Vec<(Vec<Restriction>, f64, IndexCost)>>,
}

thread_local! {
    static MATCHERS: Memo<Matcher> = const { Memo::new() };
}

impl Matcher {
    /// One that has read nothing yet. `None` for a definition that a build would refuse.
    pub fn new(index: TableIndex) -> Option<Self> {
        let (clauses, sampled_shares, typical_entries, gives_way, narrow_rival, has_join_rival, shape, costs) =
            Default::default();
        Some(Self {
            index,
            reader: RefCell::new(Reader::new(index)?),
            clauses,
            sampled_shares,
            typical_entries,
            gives_way,
            narrow_rival,
            has_join_rival,
            shape,
            costs,
        })
    }

    /// The one that all steps share.
    pub fn of(index: TableIndex) -> Option<Rc<Self>> {
        index.remembered(&MATCHERS, || Self::new(index))
    }

    pub fn reader(&self) -> Ref<'_, Reader> {
        self.reader.borrow()
    }

    pub fn shape(&self) -> &(Config, Profile) {
        self.shape
            .get_or_init(|| self.index.with_open(|open| (open.grid.config, open.profile(self.index.pages() as u32))))
    }

    /// The start, end or length that `expression` is.
    pub fn measure(&self, expression: Node) -> Option<Measure> {
        self.reader.borrow_mut().measure(expression, false)
    }

    /// Whether `expression` is the start or the end.
    pub fn is_side(&self, expression: Node) -> bool {
        let earlier_arguments = self.reader().arguments().len();
        let measure = self.measure(expression);
        self.reader.borrow_mut().keep_arguments(earlier_arguments);
        measure.is_some_and(|measure| !measure.is_length())
    }

    /// The rows that a B-tree finds by conditions that this index cannot use, if they are few.
    pub fn narrow_rival(&self) -> Option<f64> {
        *self.narrow_rival.get_or_init(|| {
            let (table, mut others) = (self.index.table, self.index.restrictions());
            others.retain(|&one| self.clause(one).is_none());
            others.first()?;
            let rows_by = |btree: BTree| {
                let own: Vec<Restriction> = others.iter().copied().filter(|&one| btree.can_seek(one)).collect();
                (!own.is_empty()).then(|| table.selectivity(&own) * table.tuples())
            };
            table.btrees().into_iter().filter_map(rows_by).reduce(f64::min).filter(|&rows| self.is_narrow(rows))
        })
    }

    /// Whether a B-tree on a column that this index lacks finds few rows for each outer row of a join.
    pub fn has_join_rival(&self) -> bool {
        let table = self.index.table;
        let is_joined_by = |btree: BTree| {
            table.join_clauses().into_iter().any(|clause| btree.can_seek(clause))
                || !table.join_equalities(&mut |expression| expression == btree.leader).is_empty()
        };
        let is_rival = |btree: BTree| {
            let is_foreign = self.reader().column(btree.leader).is_none() && !self.is_side(btree.leader);
            is_foreign && is_joined_by(btree) && self.is_narrow(table.tuples() / btree.leader.distinct_values(table))
        };
        *self.has_join_rival.get_or_init(|| table.is_joined() && table.btrees().into_iter().any(is_rival))
    }

    /// Each other partition is taken to have as many such rows.
    fn is_narrow(&self, rows: f64) -> bool {
        let table = self.index.table;
        rows * if table.parent().is_some() { table.relations_in_query() as f64 } else { 1.0 } <= NARROW_ROWS
    }

    /// The one that it is in the order of.
    pub fn rising_measure(&self, expression: Node) -> Option<Measure> {
        self.reader.borrow_mut().measure(expression, true)
    }

    /// What the index gives for each of `inputs`, and which of its columns are `grouped`. `None` if it lacks any.
    pub fn quantities(&self, inputs: &[Option<Node>], grouped: &[Node]) -> Option<(Vec<Quantity>, Vec<usize>)> {
        let quantity = |input: &Option<Node>| {
            let Some(input) = *input else { return Some(Quantity::Row) };
            let column = self.reader().column(input);
            match column {
                Some(Column::Key(column)) => Some(Quantity::Column(column)),
                Some(Column::Range) => Some(Quantity::Period),
                _ => self.measure(input).map(Quantity::Measure),
            }
        };
        let column = |&node: &Node| match self.reader().column(node)? {
            Column::Key(column) if self.reader().is_returned(column) => Some(column),
            _ => None,
        };
        Some((inputs.iter().map(quantity).collect::<Option<_>>()?, grouped.iter().map(column).collect::<Option<_>>()?))
    }

    pub fn clause(&self, restriction: Restriction) -> Option<Rc<Clause>> {
        if let Some((_, known)) = self.clauses.borrow().iter().find(|(other, _)| *other == restriction) {
            return known.clone();
        }
        let (table, mut reader) = (self.index.table, self.reader.borrow_mut());
        let earlier_arguments = reader.arguments().len();
        let expr = reader.read(restriction.clause());
        let clause = translate(&reader.definition, &expr, !restriction.is_join(table));
        let clause = clause.filter(|_| restriction.may_go_to_index(table)).map(Rc::new);
        if clause.is_none() {
            reader.keep_arguments(earlier_arguments);
        }
        self.clauses.borrow_mut().push((restriction, clause.clone()));
        clause
    }

    /// Those that tell the index something.
    pub fn clauses_of(&self, restrictions: &[Restriction]) -> Vec<Rc<Clause>> {
        restrictions.iter().filter_map(|&one| self.clause(one)).collect()
    }

    /// Whether the index could answer an equality with this expression.
    fn can_look_up(&self, expression: Node) -> bool {
        let mut reader = self.reader.borrow_mut();
        let (operand, definition) = (reader.read(expression), &reader.definition);
        let keys = (0..definition.keys.len()).map(Kind::Key);
        let mut kinds = [Kind::Element(definition.layout.element), Kind::SmallInteger, Kind::Interval, Kind::Numeric]
            .into_iter()
            .chain(keys);
        matches!(operand, Expr::Column(_))
            || kinds.any(|kind| {
                let equality =
                    Expr::Compare(Test::Equal, Quantifier::One, Box::new([operand.clone(), Expr::Argument(0, kind)]));
                translate(definition, &equality, false).is_some()
            })
    }

    /// The clauses of joins that a nested loop could give to the index.
    pub fn join_clauses(&self) -> Vec<Restriction> {
        let table = self.index.table;
        let mut clauses = table.join_clauses();
        clauses.retain(|&clause| table.takes_from_join(clause));
        clauses.extend(table.join_equalities(&mut |expression| self.can_look_up(expression)));
        clauses.retain(|&clause| self.clause(clause).is_some());
        clauses
    }

    /// Shares out a scan's clauses between the index and the filter, each in the order given.
    pub fn divide(&self, restrictions: &[Restriction]) -> Division {
        let clauses: Vec<(Restriction, Option<Rc<Clause>>)> =
            restrictions.iter().filter(|one| !one.is_constant()).map(|&one| (one, self.clause(one))).collect();
        // A clause in the filter may be there to keep another from failing, and rechecks come before the filter.
        let has_filter = clauses.iter().any(|(_, clause)| clause.as_ref().is_none_or(|clause| !clause.is_exact));
        let mut division = Division { uses: Vec::new(), filter: Vec::new(), is_native: true, is_covered: false };
        for (restriction, clause) in clauses {
            let is_decided = clause.as_ref().is_some_and(|clause| clause.is_exact && !(clause.may_fail && has_filter));
            if !is_decided {
                division.filter.push(restriction);
            }
            let Some(clause) = clause else { continue };
            division.uses.push(IndexUse { restriction, is_decided });
            division.is_native &= clause.is_native;
            let layout = self.reader().definition.layout;
            division.is_covered |= clause.conditions.iter().any(|(_, condition)| condition.is_only_covered(&layout));
        }
        division
    }

    /// Whether the index has every column that is read once it has decided what it can.
    pub fn has_all_columns(&self, division: &Division) -> bool {
        !division.is_covered
            && self.index.table.columns_used(&division.filter).into_iter().all(|column| self.index.returns(column))
    }
}

pub struct Division {
    pub uses: Vec<IndexUse>,
    pub filter: Vec<Restriction>,
    /// Whether the server's own index scans can use all that ours could.
    pub is_native: bool,
    /// Whether every match needs a recheck.
    pub is_covered: bool,
}

impl Division {
    /// Those that the index is given.
    pub fn restrictions(&self) -> Vec<Restriction> {
        self.uses.iter().map(|used| used.restriction).collect()
    }
}
