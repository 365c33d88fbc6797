//! Reads the server's expressions into [`Expr`], in terms of one index.

use super::index::TableIndex;
use super::operators::{
    OurFunction, constructor, our_function, overlaps_with_length, plain_function, range_operator, test_of,
};
use super::table::Table;
use crate::am::Strategy;
use crate::condition::{
    Arguments, Brackets, Column, Definition, Element, Expr, Function, KeyKind, Kind, Measure, Operand, Quantifier,
    RangeOperator, Side, StandIn, Storage, Target, Test, Value, measure_of,
};
use crate::pg::arguments::{Argument, Datums, kind_of, read};
use crate::pg::columns::{Attribute, Columns};
use crate::pg::datum::payload;
use crate::pg::index::Index;
use crate::pg::list::{items, list_of, node_as};
use pgrx::pg_sys::{self, Datum, NodeTag, Oid};
use std::cell::OnceCell;

/// An expression.
#[derive(Clone, Copy)]
pub struct Node(pub(super) *mut pg_sys::Node);

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        // SAFETY: both are nodes.
        self.tag() == other.tag() && unsafe { pg_sys::equal(self.0.cast(), other.0.cast()) }
    }
}

/// `list` holds expressions.
unsafe fn nodes(list: *mut pg_sys::List) -> Vec<Node> {
    // SAFETY: by the caller's promise.
    unsafe { items(list).map(Node).collect() }
}

/// A function, or an operator that may be applied to each element of an array.
struct Call {
    function: Oid,
    /// Invalid for a function.
    operator: Oid,
    quantifier: Quantifier,
    collation: Oid,
    arguments: Vec<Node>,
}

macro_rules! node_kinds {
    ($($name:ident: $type:ident = $tag:ident;)*) => {$(
        pub(super) fn $name(&self) -> Option<&pg_sys::$type> {
            // SAFETY: the handle is live, and the type goes with the tag.
            unsafe { node_as(self.0, NodeTag::$tag) }
        }
    )*};
}

impl Node {
    node_kinds! {
        as_constant: Const = T_Const;
        as_variable: Var = T_Var;
        as_parameter: Param = T_Param;
        as_relabelling: RelabelType = T_RelabelType;
        as_function: FuncExpr = T_FuncExpr;
        as_operator: OpExpr = T_OpExpr;
        as_array_operator: ScalarArrayOpExpr = T_ScalarArrayOpExpr;
        as_boolean: BoolExpr = T_BoolExpr;
        as_null_test: NullTest = T_NullTest;
        as_truth_test: BooleanTest = T_BooleanTest;
        as_coalesce: CoalesceExpr = T_CoalesceExpr;
        as_row_comparison: RowCompareExpr = T_RowCompareExpr;
    }

    pub(super) fn tag(self) -> NodeTag {
        // SAFETY: every node begins with its tag.
        unsafe { (*self.0).type_ }
    }

    /// Without the casts that change no bits.
    pub(super) fn bare(self) -> Self {
        self.as_relabelling().map_or(self, |cast| Self(cast.arg.cast()).bare())
    }

    /// Its type, or that of its elements, below any domain.
    pub(super) fn base_type(self, quantifier: Quantifier) -> Oid {
        // SAFETY: it is an expression, and the look-ups are by OID.
        unsafe {
            let own = pg_sys::exprType(self.0);
            let own = if quantifier == Quantifier::One { own } else { pg_sys::get_base_element_type(own) };
            if own.to_u32() < pg_sys::FirstNormalObjectId { own } else { pg_sys::getBaseType(own) }
        }
    }

    /// Its value if it is a constant, and `None` in that for NULL.
    pub(super) fn datum(self) -> Option<Option<Datum>> {
        self.as_constant().map(|constant| (!constant.constisnull).then_some(constant.constvalue))
    }

    /// The value of a constant number, time or interval.
    fn scalar(self) -> Option<Value> {
        let kind = kind_of(self.as_constant()?.consttype);
        let datum = self.datum()?.filter(|_| matches!(kind, Kind::Element(_) | Kind::SmallInteger | Kind::Interval))?;
        // SAFETY: the datum is of that kind, whose values are copied.
        Some(unsafe { read(kind, datum) })
    }

    fn text(&self) -> Option<&[u8]> {
        let datum = self.as_constant().filter(|constant| constant.consttype == pg_sys::TEXTOID).and(self.datum()?)?;
        // SAFETY: text is a varlena, which the planner's memory holds.
        Some(unsafe { payload(datum) })
    }

    /// With stable functions and bound parameters taken at their present values.
    fn estimated(self, table: Table) -> Self {
        if self.tag() == NodeTag::T_Const {
            return self;
        }
        // SAFETY: it is an expression of the query, which this does not change.
        Self(unsafe { pg_sys::estimate_expression_value(table.root, self.0) })
    }

    /// Whether it is a constant, a parameter or the present time, give or take a constant.
    fn is_harmless(self) -> bool {
        let (base, _) = self.without_offsets();
        let is_now = |call: &pg_sys::FuncExpr| {
            matches!(
                call.funcid.to_u32(),
                pg_sys::F_NOW | pg_sys::F_TRANSACTION_TIMESTAMP | pg_sys::F_STATEMENT_TIMESTAMP
            )
        };
        matches!(base.tag(), NodeTag::T_Const | NodeTag::T_Param | NodeTag::T_SQLValueFunction)
            || base.as_function().is_some_and(is_now)
    }

    /// Whether it takes a parameter that another part of the plan, such as a subquery, has to work out.
    fn is_computed(self) -> bool {
        self.without_offsets().0.as_parameter().is_some_and(|one| one.paramkind != pg_sys::ParamKind::PARAM_EXTERN)
    }

    fn call(self) -> Option<Call> {
        let (function, operator, quantifier, collation, arguments) = if let Some(call) = self.as_function() {
            (call.funcid, Oid::INVALID, Quantifier::One, call.inputcollid, call.args)
        } else if let Some(call) = self.as_operator() {
            (call.opfuncid, call.opno, Quantifier::One, call.inputcollid, call.args)
        } else {
            let call = self.as_array_operator()?;
            (
                call.opfuncid,
                call.opno,
                if call.useOr { Quantifier::Any } else { Quantifier::All },
                call.inputcollid,
                call.args,
            )
        };
        // SAFETY: a look-up by OID, and a call's arguments are expressions.
        unsafe {
            let function = if function == Oid::INVALID { pg_sys::get_opcode(operator) } else { function };
            Some(Call { function, operator, quantifier, collation, arguments: nodes(arguments) })
        }
    }

    /// A new call of `addition`, which takes the two and gives this one's type.
    fn plus(self, other: Self, addition: Oid) -> Self {
        let (result, arguments) = (self.base_type(Quantifier::One), list_of([self.0, other.0]));
        let form = pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
        // SAFETY: it makes a node.
        Self(unsafe { pg_sys::makeFuncExpr(addition, result, arguments, Oid::INVALID, Oid::INVALID, form) }.cast())
    }

    fn coalesced(self) -> Option<Vec<Self>> {
        // SAFETY: its arguments are expressions.
        self.as_coalesce().map(|call| unsafe { nodes(call.args) })
    }

    /// The interval whose seconds `extract` gives here.
    pub(super) fn extracted_interval(self) -> Option<Self> {
        let Call { function, arguments, .. } = self.call()?;
        let [field, interval] = arguments[..] else { return None };
        (function.to_u32() == pg_sys::F_EXTRACT_TEXT_INTERVAL && field.text()?.eq_ignore_ascii_case(b"epoch"))
            .then_some(interval)
    }

    /// Whether it is a positive constant of an ordinary size.
    fn is_plain_scale(self) -> bool {
        let kind = kind_of(self.base_type(Quantifier::One));
        let datum = self.datum().flatten().filter(|_| matches!(kind, Kind::Numeric | Kind::Float4 | Kind::Float8));
        // SAFETY: the datum is of that kind.
        matches!(datum.map(|datum| unsafe { read(kind, datum) }), Some(Value::Number { value, .. }) if (1e-6..1e8).contains(&value))
    }

    /// The element, brackets, start and end of a range constructor.
    fn constructed(self) -> Option<(Element, Brackets, [Self; 2])> {
        let Call { function, arguments, .. } = self.call()?;
        let element = constructor(function)?;
        let brackets = arguments.get(2).map_or(Some(Brackets::DEFAULT), |text| Brackets::parse(text.text()?))?;
        Some((element, brackets, [*arguments.first()?, *arguments.get(1)?]))
    }

    /// What is left without casts and without constants added or subtracted, and those constants, each with its sign.
    pub fn without_offsets(self) -> (Self, Vec<(Value, i128)>) {
        let call = self.bare().call().and_then(|call| Some((plain_function(call.function)?, call.arguments)));
        match call.as_ref().map(|(function, arguments)| (*function, &arguments[..])) {
            Some((Function::Cast(_), [inner])) => inner.without_offsets(),
            Some((function @ (Function::Add | Function::Subtract), [inner, offset])) if offset.scalar().is_some() => {
                let (base, mut offsets) = inner.without_offsets();
                offsets.extend(offset.scalar().map(|value| (value, if function == Function::Add { 1 } else { -1 })));
                (base, offsets)
            }
            _ => (self.bare(), Vec::new()),
        }
    }
}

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
        Some(Self { index, definition, stored, columns, arguments: Vec::new() })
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
        let is_rising =
            |scales: Vec<usize>| is_for_order && scales.iter().all(|&scale| self.argument(scale).is_plain_scale());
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
        let estimate = || if is_operand || node.is_harmless() { node.estimated(self.index.table) } else { node };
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
        self.column(node).map(Expr::Column).or_else(|| self.compound(node.bare())).unwrap_or(Expr::Unknown)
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
            return Some(Expr::Call(Function::Coalesce, self.read_all(&arguments)));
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
