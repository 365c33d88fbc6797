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
