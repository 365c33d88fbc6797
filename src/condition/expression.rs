//! An expression of a query, with just the parts that an index can make sense of.

use super::atom::{Quantifier, RangeOperator, Side, Test};
use super::definition::{Brackets, Element};
use super::value::Kind;

/// An expression that the index's definition names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Column {
    Key(usize),
    Range,
    /// A column of a pair, or an argument of an indexed constructor.
    Side(Side),
    /// The first argument of such a column, where that is a `coalesce`.
    Bare(Side),
}

/// The server's own function of that meaning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Function {
    /// `lower` or `upper`.
    Bound(Side),
    /// `lower_inf` or `upper_inf`.
    IsUnbounded(Side),
    IsEmpty,
    Duration,
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `extract` or `date_part`, of an interval.
    Epoch,
    /// Between `numeric` and `double precision`.
    Renumber,
    /// To a wider type, or from local time to `timestamptz`.
    Cast(Element),
    Coalesce,
    Overlaps,
    Constructor(Element, Brackets),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Expr {
    Column(Column),
    /// Has one value for the whole of a scan.
    Argument(usize, Kind),
    And(Vec<Self>),
    Or(Vec<Self>),
    Not(Box<Self>),
    IsTrue(Box<Self>),
    IsNull(Box<Self>),
    Compare(Test, Quantifier, Box<[Self; 2]>),
    /// A range operator, where either side may also be an element or a multirange.
    Relate(RangeOperator, Quantifier, Box<[Self; 2]>),
    /// `@@`, with the range first.
    Lasts(Quantifier, Box<[Self; 2]>),
    Call(Function, Vec<Self>),
    Unknown,
}

impl Expr {
    fn parts(&self) -> &[Self] {
        match self {
            Self::And(parts) | Self::Or(parts) | Self::Call(_, parts) => parts,
            Self::Not(inner) | Self::IsTrue(inner) | Self::IsNull(inner) => std::slice::from_ref(inner),
            Self::Compare(.., sides) | Self::Relate(.., sides) | Self::Lasts(_, sides) => &sides[..],
            Self::Column(_) | Self::Argument(..) | Self::Unknown => &[],
        }
    }

    pub(super) fn first_column(&self) -> Option<Column> {
        if let Self::Column(column) = *self { Some(column) } else { self.parts().iter().find_map(Self::first_column) }
    }

    /// As an index would read it that has this column for its period, and no other.
    pub(super) fn with_period(&self, period: Column) -> Self {
        let all = |parts: &[Self]| parts.iter().map(|part| part.with_period(period)).collect();
        let both = |sides: &[Self; 2]| Box::new(sides.each_ref().map(|side| side.with_period(period)));
        match self {
            Self::Column(column) if *column == period => Self::Column(Column::Range),
            Self::Column(_) | Self::Unknown => Self::Unknown,
            Self::Argument(..) => self.clone(),
            Self::And(parts) => Self::And(all(parts)),
            Self::Or(parts) => Self::Or(all(parts)),
            Self::Call(function, parts) => Self::Call(*function, all(parts)),
            Self::Not(inner) => Self::Not(Box::new(inner.with_period(period))),
            Self::IsTrue(inner) => Self::IsTrue(Box::new(inner.with_period(period))),
            Self::IsNull(inner) => Self::IsNull(Box::new(inner.with_period(period))),
            Self::Compare(test, quantifier, sides) => Self::Compare(*test, *quantifier, both(sides)),
            Self::Relate(operator, quantifier, sides) => Self::Relate(*operator, *quantifier, both(sides)),
            Self::Lasts(quantifier, sides) => Self::Lasts(*quantifier, both(sides)),
        }
    }
}
