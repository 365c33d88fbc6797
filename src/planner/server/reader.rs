//! Reads the server's expressions into [`Expr`], in terms of one index.

use super::index::TableIndex;
use super::node::{Call, Node, nodes};
use super::operators::{OurFunction, our_function, overlaps_with_length, plain_function, range_operator, test_of};
use crate::am::Strategy;
use crate::condition::{
    Arguments, Column, Definition, Expr, Function, KeyKind, Kind, Measure, Operand, Quantifier, RangeOperator, Scales,
    Side, StandIn, Storage, Target, Test, Value, measure_of,
};
use crate::pg::arguments::{Argument, Datums, kind_of};
use crate::pg::columns::{Attribute, Columns};
use crate::pg::index::Index;
use pgrx::pg_sys::{self, Datum, Oid};
use std::cell::OnceCell;

/// What lies deeper is left to the filter. Reading it would take more stack than the server does.
const MAX_DEPTH: usize = 64;

struct ReadArgument {
    node: Node,
    kind: Kind,
    /// The server's own estimators evaluate an operator's operands. Anything else may be guarded against an error.
    is_operand: bool,
    estimated: OnceCell<Node>,
}

/// Numbers the arguments of all that it reads.
pub struct Reader {
    index: TableIndex,
    pub definition: Definition,
    stored: Columns,
    /// Where an expression is there twice, the first counts.
    columns: Vec<(Node, Column)>,
    arguments: Vec<ReadArgument>,
    depth: usize,
}

impl Reader {
    pub fn new(index: TableIndex) -> Option<Self> {
        let (stored, expressions) = (index.columns()?, index.expressions());
        let is_period = |&(position, _): &(usize, &Node)| matches!(stored.attribute(position), Attribute::Period(_));
        let period: Vec<Node> = expressions.iter().enumerate().filter(is_period).map(|(_, &node)| node).collect();
        let others = 0..stored.others().len();
        let (mut layout, mut columns, mut sides) = (stored.layout(), Vec::new(), period.clone());
        if !stored.is_pair {
            columns.push((period[0].bare(), Column::Range));
            sides.clear();
            if let Some((_, brackets, arguments)) = period[0].bare().constructed() {
                (layout.storage, sides) = (Storage::Constructor(brackets), arguments.to_vec());
            }
        }
        columns.extend(sides.iter().zip(Side::BOTH).map(|(node, side)| (node.bare(), Column::Side(side))));
        for (node, side) in sides.iter().zip(Side::BOTH) {
            if let Some([inner, rest @ ..]) = node.bare().coalesced().as_deref() {
                columns.push((inner.bare(), Column::Bare(side)));
                layout.stand_ins[side as usize] = Some(match rest.first().and_then(|first| first.scalar()) {
                    Some(Value::Element(_, value)) => StandIn::Value(value),
                    _ => StandIn::Unknown,
                });
            }
        }
        columns.extend(others.clone().map(|column| (expressions[stored.position(column)].bare(), Column::Key(column))));
        let definition = Definition { keys: others.map(|column| stored.kind(column)).collect(), layout };
        Some(Self { index, definition, stored, columns, arguments: Vec::new(), depth: 0 })
    }

    /// How many of the columns lead the order.
    pub fn key_count(&self) -> usize {
        self.stored.key_count
    }

    /// Whether it is a column of the table, whose values the index can give.
    pub fn is_returned(&self, column: usize) -> bool {
        // SAFETY: the array has an element for each column, which is zero for an expression.
        let is_column = unsafe { *self.index.info().indexkeys.add(self.stored.position(column)) } > 0;
        is_column && self.stored.others()[column].is_returned()
    }

    /// The measure that `node` is or, with `is_for_order`, that it rises with.
    pub fn measure(&mut self, node: Node, is_for_order: bool) -> Option<Measure> {
        let expr = self.read(node);
        let (measure, scales) = measure_of(&self.definition, &expr)?;
        let keeps_order = |(step, (argument, divides)): (usize, (usize, bool))| {
            let scale = self.argument(argument);
            let is_rounded = divides && self.arguments[argument].kind == Kind::Numeric;
            scale.is_plain_scale() && (!is_rounded || step == 0 && scale.divides_seconds_in_order())
        };
        let is_rising = |scales: Scales| is_for_order && scales.into_iter().enumerate().all(keeps_order);
        // These are evaluated whether or not a row needs them, and are the same for the whole query.
        let is_harmless =
            |argument: usize| self.argument(argument).is_harmless() && !self.argument(argument).is_computed();
        (scales.is_none_or(is_rising) && measure.arguments().all(is_harmless)).then_some(measure)
    }

    /// The start and the end that `measure` is taken of. One that the query does not read must not be evaluated, so the other
    /// stands for it.
    pub fn sides_of(&self, measure: &Measure) -> impl Iterator<Item = Node> {
        measure.only_side().map_or(Side::BOTH, |side| [side; 2]).into_iter().filter_map(|side| {
            let wanted = if measure.view.is_bare[side as usize] { Column::Bare(side) } else { Column::Side(side) };
            self.columns.iter().find(|(_, column)| *column == wanted).map(|&(node, _)| node)
        })
    }

    pub fn argument(&self, number: usize) -> Node {
        self.arguments[number].node
    }

    pub fn arguments(&self) -> impl ExactSizeIterator<Item = (Node, Kind)> {
        self.arguments.iter().map(|argument| (argument.node, argument.kind))
    }

    /// Forgets all but the first `count`.
    pub fn keep_arguments(&mut self, count: usize) {
        self.arguments.truncate(count);
    }

    fn estimated(&self, number: usize) -> Option<Option<Datum>> {
        let argument = &self.arguments[number];
        let ReadArgument { node, is_operand, .. } = *argument;
        let estimate = || if is_operand || node.is_harmless() { self.index.table.estimated(node) } else { node };
        argument.estimated.get_or_init(estimate).datum()
    }

    pub fn is_range(&self, number: usize) -> bool {
        matches!(self.arguments[number].kind, Kind::Range(_) | Kind::Multirange(_) | Kind::Placed(..))
    }

    /// Whether its value can be had while planning.
    pub fn is_known(&self, number: usize) -> bool {
        self.estimated(number).is_some()
    }

    /// The values that are known while planning, and `guess` for the others.
    pub fn values<'a>(&'a self, index: &'a Index, guess: impl Fn(usize) -> Value + 'a) -> impl Arguments + 'a {
        let fetch = move |number: usize| match self.estimated(number) {
            Some(datum) => Argument::Datum(self.arguments[number].kind, datum),
            None => Argument::Guess(guess(number)),
        };
        // SAFETY: each constant has the type of its argument, and is in the planner's memory.
        unsafe { Datums::new(index, fetch) }
    }

    pub fn column(&self, node: Node) -> Option<Column> {
        self.columns.iter().find(|(column, _)| *column == node.bare()).map(|&(_, column)| column)
    }

    pub fn read(&mut self, node: Node) -> Expr {
        self.part(node, false, || kind_of(node.base_type(Quantifier::One)))
    }

    fn part(&mut self, node: Node, is_operand: bool, kind: impl FnOnce() -> Kind) -> Expr {
        crate::pg::reserve::check();
        // SAFETY: it raises an error if the stack is nearly used up.
        unsafe { pg_sys::check_stack_depth() };
        if !self.index.table.is_read_by(node) {
            self.arguments.push(ReadArgument { node, kind: kind(), is_operand, estimated: OnceCell::new() });
            return Expr::Argument(self.arguments.len() - 1, self.arguments[self.arguments.len() - 1].kind);
        }
        self.depth += 1;
        let expr = match self.column(node) {
            None if self.depth <= MAX_DEPTH => self.compound(node.bare()),
            column => column.map(Expr::Column),
        };
        self.depth -= 1;
        expr.unwrap_or(Expr::Unknown)
    }

    /// A scan evaluates its arguments at once, where the server would wait for a NULL. So one that could fail is left to it.
    fn fallback(&mut self, node: Node) -> Expr {
        let cannot_fail = node.bare().as_variable().is_some() || node.is_harmless() && !node.is_computed();
        if cannot_fail || self.index.table.is_read_by(node) { self.read(node) } else { Expr::Unknown }
    }

    fn read_all(&mut self, nodes: &[Node]) -> Vec<Expr> {
        nodes.iter().map(|&node| self.read(node)).collect()
    }

    fn compound(&mut self, node: Node) -> Option<Expr> {
        let not = |expr: Expr| Expr::Not(Box::new(expr));
        if let Some(boolean) = node.as_boolean() {
            // SAFETY: its arguments are expressions.
            let mut parts = self.read_all(&unsafe { nodes(boolean.args) });
            return Some(match boolean.boolop {
                pg_sys::BoolExprType::AND_EXPR => Expr::And(parts),
                pg_sys::BoolExprType::OR_EXPR => Expr::Or(parts),
                _ => not(parts.pop()?),
            });
        }
        if let Some(test) = node.as_null_test().filter(|test| !test.argisrow) {
            let is_null = Expr::IsNull(Box::new(self.read(Node(test.arg.cast()))));
            return Some(if test.nulltesttype == pg_sys::NullTestType::IS_NULL { is_null } else { not(is_null) });
        }
        if let Some(test) = node.as_truth_test() {
            let inner = self.read(Node(test.arg.cast()));
            return match test.booltesttype {
                pg_sys::BoolTestType::IS_TRUE => Some(Expr::IsTrue(Box::new(inner))),
                pg_sys::BoolTestType::IS_FALSE => Some(Expr::IsTrue(Box::new(not(inner)))),
                _ => None,
            };
        }
        if let Some(rows) = node.as_row_comparison() {
            return self.row_comparison(rows);
        }
        if let Some(arguments) = node.coalesced() {
            let mut parts = vec![self.read(*arguments.first()?)];
            parts.extend(arguments[1..].iter().map(|&later| self.fallback(later)));
            return Some(Expr::Call(Function::Coalesce, parts));
        }
        if let Some((element, brackets, sides)) = node.constructed() {
            return Some(Expr::Call(Function::Constructor(element, brackets), self.read_all(&sides)));
        }
        self.call(&node.call()?)
    }

    /// `(a, b) > (x, y)` implies `a >= x`.
    fn row_comparison(&mut self, rows: &pg_sys::RowCompareExpr) -> Option<Expr> {
        // SAFETY: the lists have an operator and an expression of each side for each column.
        let (operator, arguments) = unsafe {
            ((*(*rows.opnos).elements).oid_value, vec![*nodes(rows.largs).first()?, *nodes(rows.rargs).first()?])
        };
        let first =
            Call { function: Oid::INVALID, operator, quantifier: Quantifier::One, collation: Oid::INVALID, arguments };
        let Expr::Compare(test, quantifier, sides) = self.comparison(&first)? else { return None };
        let test = if test.accepts(std::cmp::Ordering::Less) { Test::AtMost } else { Test::AtLeast };
        Some(Expr::And(vec![Expr::Compare(test, quantifier, sides), Expr::Unknown]))
    }

    /// The two sides of an operator. `kind` gives that of an argument from its base type.
    fn sides(&mut self, call: &Call, kind: impl Fn(Oid) -> Kind) -> Option<Box<[Expr; 2]>> {
        let [left, right] = call.arguments[..] else { return None };
        let sides = [(left, Quantifier::One), (right, call.quantifier)];
        Some(Box::new(sides.map(|(side, quantifier)| self.part(side, true, || kind(side.base_type(quantifier))))))
    }

    fn call(&mut self, call: &Call) -> Option<Expr> {
        let is_operator = call.operator != Oid::INVALID;
        if let Some(operator) = range_operator(call.function).filter(|_| is_operator) {
            let placed = call.arguments.iter().find_map(|&side| self.placed(side));
            let kind = |type_oid: Oid| {
                placed.map_or_else(|| kind_of(type_oid), |target| Kind::Placed(target, operand_of(type_oid)))
            };
            return Some(Expr::Relate(operator, call.quantifier, self.sides(call, kind)?));
        }
        let is_single = call.quantifier == Quantifier::One;
        match (call.function.to_u32(), &call.arguments[..]) {
            (pg_sys::F_RANGE_NE, _) if is_single => {
                return Some(Expr::Not(Box::new(Expr::Relate(
                    RangeOperator::Equal,
                    call.quantifier,
                    self.sides(call, kind_of)?,
                ))));
            }
            (pg_sys::F_EXTRACT_TEXT_INTERVAL | pg_sys::F_DATE_PART_TEXT_INTERVAL, &[field, interval]) => {
                return field
                    .text()?
                    .eq_ignore_ascii_case(b"epoch")
                    .then(|| Expr::Call(Function::Epoch, vec![self.read(interval)]));
            }
            _ => {}
        }
        if let Some((position, addition)) = overlaps_with_length(call.function) {
            // The server inlines these only where their arguments are cheap.
            let mut arguments = call.arguments.clone();
            arguments[position] = arguments[position - 1].plus(arguments[position], addition);
            return Some(Expr::Call(Function::Overlaps, self.read_all(&arguments)));
        }
        if let Some(function) = plain_function(call.function).filter(|_| is_single) {
            return Some(Expr::Call(function, self.read_all(&call.arguments)));
        }
        let limits =
            |type_oid: Oid| Some(kind_of(type_oid)).filter(|&kind| kind != Kind::Other).unwrap_or(Kind::DurationRange);
        match our_function(call.function) {
            Some(OurFunction::Duration) => Some(Expr::Call(Function::Duration, self.read_all(&call.arguments))),
            Some(OurFunction::Lasts) if is_operator => Some(Expr::Lasts(call.quantifier, self.sides(call, limits)?)),
            Some(OurFunction::LastsCommuted) if is_operator && is_single => {
                let [limits, range] = *self.sides(call, limits)?;
                Some(Expr::Lasts(call.quantifier, Box::new([range, limits])))
            }
            None if is_operator => self.comparison(call),
            _ => None,
        }
    }

    /// Which column `node` is, if that is a range with numbers of the index's own for its bounds.
    fn placed(&self, node: Node) -> Option<Target> {
        let (target, layout) = match self.column(node)? {
            Column::Range => (Target::Period, self.definition.layout),
            Column::Key(column) => {
                let KeyKind::Range(layout) = self.definition.keys[column] else { return None };
                (Target::Key(column), layout)
            }
            _ => return None,
        };
        matches!(layout.storage, Storage::Placed(_)).then_some(target)
    }

    fn comparison(&mut self, call: &Call) -> Option<Expr> {
        let [left, right] = call.arguments[..] else { return None };
        let has_own_type = |position: usize| {
            matches!(self.definition.keys[position], KeyKind::Exact | KeyKind::Enum | KeyKind::Hashed)
        };
        let (test, key) = match [left, right].map(|side| self.column(side)) {
            [Some(Column::Key(position)), _] | [_, Some(Column::Key(position))] if has_own_type(position) => {
                let (info, place) = (self.index.info(), self.stored.position(position));
                // SAFETY: both arrays have an element for each key and filter.
                let (family, collation) = unsafe { (*info.opfamily.add(place), *info.indexcollations.add(place)) };
                let is_alike = left.base_type(Quantifier::One) == right.base_type(call.quantifier)
                    && (collation == Oid::INVALID || collation == call.collation);
                let meaning = |strategy: i32| Strategy::test_numbered(strategy).filter(|_| is_alike);
                (test_of(call.operator, family, meaning)?, Some(Kind::Key(position)))
            }
            _ => {
                let family = kind_of(left.base_type(Quantifier::One)).btree_family()?;
                (
                    test_of(call.operator, family, |strategy| {
                        Test::ORDERED.get((strategy as usize).checked_sub(1)?).copied()
                    })?,
                    None,
                )
            }
        };
        Some(Expr::Compare(
            test,
            call.quantifier,
            self.sides(call, |type_oid| key.unwrap_or_else(|| kind_of(type_oid)))?,
        ))
    }
}

fn operand_of(type_oid: Oid) -> Operand {
    // SAFETY: look-ups by OID.
    match unsafe { (pg_sys::type_is_range(type_oid), pg_sys::type_is_multirange(type_oid)) } {
        (true, _) => Operand::Range,
        (_, true) => Operand::Multirange,
        _ => Operand::Element,
    }
}
