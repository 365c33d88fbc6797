//! Turns scan keys into a query on the grid, as the conditions that they stand for.

use crate::condition::{
    Atom, Check, Condition, Evaluator, Form, KeyKind, Kind, Operand, Quantifier, RangeOperator, Side, Target, Test,
    View,
};
use crate::grid::{Query, Result, Shapes, Window};
use crate::pg::arguments::{Argument, Datums, kind_of};
use crate::pg::columns::{Attribute, ColumnType};
use crate::pg::error::Error;
use crate::pg::index::Index;
use crate::pg::placed::RangeColumn;
use pgrx::pg_sys::{self, Oid, ScanKeyData};

/// The numbers in the operator classes. Those that GiST has too are the same as there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    Before = 1,
    EndsBy = 2,
    Overlaps = 3,
    StartsFrom = 4,
    After = 5,
    Adjacent = 6,
    Contains = 7,
    Within = 8,
    ContainsElement = 16,
    Equal = 18,
    NotEqual = 19,
    Less = 20,
    AtMost = 21,
    Greater = 22,
    AtLeast = 23,
    Lasts = 40,
    /// `@~`, which only its own function decides.
    Compares = 41,
}

impl Strategy {
    pub const ON_RANGES: [Self; 12] = [
        Self::Before,
        Self::EndsBy,
        Self::Overlaps,
        Self::StartsFrom,
        Self::After,
        Self::Adjacent,
        Self::Contains,
        Self::Within,
        Self::ContainsElement,
        Self::Equal,
        Self::Lasts,
        Self::Compares,
    ];
    /// In the order of [`Test`].
    pub const COMPARISONS: [Self; 6] =
        [Self::Less, Self::AtMost, Self::Equal, Self::AtLeast, Self::Greater, Self::NotEqual];

    pub fn test_numbered(number: i32) -> Option<Test> {
        let position = Self::COMPARISONS.iter().position(|&strategy| strategy as i32 == number)?;
        Some(Test::ORDERED.get(position).copied().unwrap_or(Test::NotEqual))
    }

    fn range_operator(self) -> Option<RangeOperator> {
        Some(match self {
            Self::Before => RangeOperator::Before,
            Self::EndsBy => RangeOperator::EndsBy,
            Self::Overlaps => RangeOperator::Overlaps,
            Self::StartsFrom => RangeOperator::StartsFrom,
            Self::After => RangeOperator::After,
            Self::Adjacent => RangeOperator::Adjacent,
            Self::Contains | Self::ContainsElement => RangeOperator::Contains,
            Self::Within => RangeOperator::Within,
            Self::Equal => RangeOperator::Equal,
            _ => return None,
        })
    }
}

fn has(key: &ScanKeyData, flag: u32) -> bool {
    key.sk_flags as u32 & flag != 0
}

fn quantifier(key: &ScanKeyData) -> Quantifier {
    if has(key, pg_sys::SK_SEARCHARRAY) { Quantifier::Any } else { Quantifier::One }
}

fn unknown_strategy() -> ! {
    Error::Condition("unknown strategy").raise()
}

/// The check of a key, a start or an end, whose column has the type `own_type`, and the type that it compares with.
fn check(key: &ScanKeyData, own_type: Oid) -> (Check, Oid) {
    if has(key, pg_sys::SK_ISNULL) {
        return (Check::IsNull(has(key, pg_sys::SK_SEARCHNULL)), own_type);
    }
    let test = Strategy::test_numbered(key.sk_strategy.into()).unwrap_or_else(|| unknown_strategy());
    // An exclusion constraint passes no subtype.
    let value_type = if key.sk_subtype == Oid::INVALID { own_type } else { key.sk_subtype };
    (Check::Compare { test, quantifier: quantifier(key), argument: 0 }, value_type)
}

/// `None` if only a recheck can decide it.
fn range_atom(key: &ScanKeyData, target: Target, range: &RangeColumn) -> Option<(Atom, Kind)> {
    let (element, quantifier) = (range.element, quantifier(key));
    if has(key, pg_sys::SK_ISNULL) {
        let shapes = if has(key, pg_sys::SK_SEARCHNULL) { Shapes::NULL } else { Shapes::ALL.without(Shapes::NULL) };
        return Some((Atom::Shapes(shapes.0), Kind::Other));
    }
    let strategy = Strategy::ON_RANGES.into_iter().find(|&strategy| strategy as u16 == key.sk_strategy);
    let strategy = strategy.unwrap_or_else(|| unknown_strategy());
    if strategy == Strategy::Lasts {
        range.is_built_in().then_some(())?;
        let view = View { is_of_bounds: true, ..View::default() };
        let atom = Atom::Length {
            view,
            form: Form::Lasts(None),
            check: Check::Among { wanted: true, quantifier, argument: 0 },
        };
        return Some((atom, if element.is_time() { Kind::DurationRange } else { Kind::Range(element) }));
    }
    let operand = match key.sk_subtype {
        _ if strategy == Strategy::ContainsElement => Operand::Element,
        pg_sys::ANYMULTIRANGEOID => Operand::Multirange,
        Oid::INVALID => range.own_operand(),
        _ => Operand::Range,
    };
    let kind = match operand {
        _ if !range.is_built_in() => Kind::Placed(target, operand),
        Operand::Element => Kind::Element(element),
        Operand::Range => Kind::Range(element),
        Operand::Multirange => Kind::Multirange(element),
    };
    Some((
        Atom::Range { made: None, operator: strategy.range_operator()?, quantifier, argument: 0, wanted: true },
        kind,
    ))
}

/// `None` if only a recheck can decide it.
fn condition(key: &ScanKeyData, index: &Index) -> Option<(Target, Condition, Kind)> {
    let (columns, attribute) = (&index.columns, key.sk_attno as usize - 1);
    // SAFETY: the index is open, and a scan key is on one of its key columns.
    let own_type = unsafe { *(*index.relation()).rd_opcintype.add(attribute) };
    let position = match columns.attribute(attribute) {
        Attribute::Period(side) if columns.is_pair => {
            let (check, value_type) = check(key, own_type);
            let atom = Atom::Side { view: View::default(), side: Side::BOTH[side], check };
            return Some((Target::Period, Condition::Period(atom), kind_of(value_type)));
        }
        Attribute::Period(_) => {
            let (atom, kind) = range_atom(key, Target::Period, &columns.period)?;
            return Some((Target::Period, Condition::Period(atom), kind));
        }
        Attribute::Other(position) => position,
    };
    let (target, key_kind) = (Target::Key(position), columns.kind(position));
    if let ColumnType::Range(range) = &columns.others()[position] {
        let (atom, kind) = range_atom(key, target, range)?;
        return Some((target, Condition::OtherRange { position, layout: range.layout(), atom }, kind));
    }
    let (check, value_type) = check(key, own_type);
    let kind = match key_kind {
        KeyKind::Ordered(_) | KeyKind::Float => kind_of(value_type),
        // A value of another type would be stored differently.
        _ if value_type != own_type => return None,
        _ => Kind::Key(position),
    };
    Some((target, Condition::Key { position, kind: key_kind, check }, kind))
}

/// `keys` are valid for `index`. Toasted values are unpacked into the current memory context.
pub unsafe fn require_keys<'a>(
    index: &Index,
    keys: impl Iterator<Item = &'a ScanKeyData>,
    query: &mut Query,
) -> Result<()> {
    let (schema, layout) = (&index.columns.schema, index.columns.layout());
    for key in keys {
        if has(key, pg_sys::SK_ISNULL) && !has(key, pg_sys::SK_SEARCHNULL | pg_sys::SK_SEARCHNOTNULL) {
            // Every operator is strict.
            query.require_window(&Window::NONE);
        } else if let Some((target, condition, kind)) = condition(key, index) {
            // SAFETY: the argument has the type that the key's operator takes, or is an array of that.
            let arguments = unsafe { Datums::new(index, |_| Argument::Datum(kind, Some(key.sk_argument))) };
            Evaluator { schema, layout: &layout, arguments: &arguments, query, raises: true }
                .require(target, &condition)?;
        } else {
            query.doubt_all();
        }
    }
    Ok(())
}
