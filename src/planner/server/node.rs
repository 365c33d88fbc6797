//! The server's expressions, and what can be seen in one without knowing an index.

use super::operators::{constructor, plain_function};
use crate::condition::{Brackets, Element, Function, Kind, Quantifier, Value};
use crate::pg::arguments::{kind_of, read};
use crate::pg::datum::payload;
use crate::pg::list::{items, list_of, node_as};
use pgrx::pg_sys::{self, Datum, NodeTag, Oid};
use pgrx::{AnyNumeric, FromDatum};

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
pub(super) unsafe fn nodes(list: *mut pg_sys::List) -> Vec<Node> {
    // SAFETY: by the caller's promise.
    unsafe { items(list).map(Node).collect() }
}

/// `expressions` is a list of them. Gives their aggregates, and the columns outside those.
pub(super) unsafe fn aggregates_and_columns(expressions: *mut pg_sys::List) -> impl Iterator<Item = Node> {
    let flags = pg_sys::PVC_INCLUDE_AGGREGATES | pg_sys::PVC_RECURSE_WINDOWFUNCS | pg_sys::PVC_INCLUDE_PLACEHOLDERS;
    // SAFETY: by the caller's promise.
    unsafe { items(pg_sys::pull_var_clause(expressions.cast(), flags as i32)).map(Node) }
}

/// A function, or an operator that may be applied to each element of an array.
pub(super) struct Call {
    pub function: Oid,
    /// Invalid for a function.
    pub operator: Oid,
    pub quantifier: Quantifier,
    pub collation: Oid,
    pub arguments: Vec<Node>,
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
    pub(super) fn scalar(self) -> Option<Value> {
        let kind = kind_of(self.as_constant()?.consttype);
        let datum = self.datum()?.filter(|_| matches!(kind, Kind::Element(_) | Kind::SmallInteger | Kind::Interval))?;
        // SAFETY: the datum is of that kind, whose values are copied.
        Some(unsafe { read(kind, datum) })
    }

    pub(super) fn text(&self) -> Option<&[u8]> {
        let datum = self.as_constant().filter(|constant| constant.consttype == pg_sys::TEXTOID).and(self.datum()?)?;
        // SAFETY: text is a varlena, which the planner's memory holds.
        Some(unsafe { payload(datum) })
    }

    /// Whether it is a constant, a parameter or the present time, give or take a constant.
    pub(super) fn is_harmless(self) -> bool {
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
    pub(super) fn is_computed(self) -> bool {
        self.without_offsets().0.as_parameter().is_some_and(|one| one.paramkind != pg_sys::ParamKind::PARAM_EXTERN)
    }

    pub(super) fn call(self) -> Option<Call> {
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
    pub(super) fn plus(self, other: Self, addition: Oid) -> Self {
        let (result, arguments) = (self.base_type(Quantifier::One), list_of([self.0, other.0]));
        let form = pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
        // SAFETY: it makes a node.
        Self(unsafe { pg_sys::makeFuncExpr(addition, result, arguments, Oid::INVALID, Oid::INVALID, form) }.cast())
    }

    pub(super) fn coalesced(self) -> Option<Vec<Self>> {
        // SAFETY: its arguments are expressions.
        self.as_coalesce().map(|call| unsafe { nodes(call.args) })
    }

    /// The `x` of `x IS NOT NULL`.
    pub fn tested_not_null(self) -> Option<Self> {
        let test = self.as_null_test().filter(|test| test.nulltesttype == pg_sys::NullTestType::IS_NOT_NULL)?;
        Some(Self(test.arg.cast()))
    }

    /// The interval whose seconds `extract` gives here.
    pub(super) fn extracted_interval(self) -> Option<Self> {
        let Call { function, arguments, .. } = self.call()?;
        let [field, interval] = arguments[..] else { return None };
        (function.to_u32() == pg_sys::F_EXTRACT_TEXT_INTERVAL && field.text()?.eq_ignore_ascii_case(b"epoch"))
            .then_some(interval)
    }

    /// Whether it is a positive constant of an ordinary size.
    pub(super) fn is_plain_scale(self) -> bool {
        let kind = kind_of(self.base_type(Quantifier::One));
        let datum = self.datum().flatten().filter(|_| matches!(kind, Kind::Numeric | Kind::Float4 | Kind::Float8));
        // SAFETY: the datum is of that kind.
        matches!(datum.map(|datum| unsafe { read(kind, datum) }), Some(Value::Number { value, .. }) if (1e-6..1e8).contains(&value))
    }

    /// Whether dividing whole microseconds by this `numeric` constant keeps them in order. The server rounds a quotient to
    /// fewer digits from where the dividend's first digit in base 10,000 passes the divisor's, and that may be a step back.
    pub(super) fn divides_seconds_in_order(self) -> bool {
        // SAFETY: the constant is a `numeric`.
        let divisor = self.datum().flatten().and_then(|datum| unsafe { AnyNumeric::from_datum(datum, false) });
        let Some((Ok(value), divisor)) = divisor.map(|divisor| (f64::try_from(divisor.clone()), divisor)) else {
            return false;
        };
        let digit = (value / 1e4_f64.powf((value.log10() / 4.0).floor())) as i64;
        let quotient = |seconds: String| seconds.parse().ok().map(|seconds: AnyNumeric| seconds / divisor.clone());
        // Shorter lengths keep more digits than a microsecond needs.
        [1, digit.max(1), digit + 1]
            .into_iter()
            .flat_map(|first| [2, 3].map(|weight| i128::from(first) * 10_000_i128.pow(weight)))
            .all(|step| quotient(format!("{}.999999", step - 1)) <= quotient(format!("{step}.000000")))
    }

    /// The element, brackets, start and end of a range constructor.
    pub(super) fn constructed(self) -> Option<(Element, Brackets, [Self; 2])> {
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
