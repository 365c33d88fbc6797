//! What SQL conditions say about a row's start, end, length and keys. It knows nothing of PostgreSQL's nodes.
//!
//! An [`Expr`] is translated once, when a query is planned, into a [`Clause`]. Given the values of its arguments, a clause
//! becomes part of a [`crate::grid::Query`], which scans, row estimates and totals all run. `docs/planner.md` has the rules.
#![forbid(unsafe_code)]

mod atom;
mod check;
mod definition;
mod evaluate;
mod expression;
mod keys;
mod lengths;
mod measure;
mod ranges;
mod rows;
#[cfg(test)]
mod tests;
mod totals;
mod translate;
mod value;

pub use atom::{Atom, Check, Clause, Condition, Form, Quantifier, RangeOperator, Role, Scales, Side, Test, View};
pub use definition::{Brackets, Cover, DAY, Definition, Element, KeyKind, Layout, SECOND, StandIn, Storage, Target};
pub use evaluate::Evaluator;
pub use expression::{Column, Expr, Function};
pub use keys::{float_of_word, float_word};
pub use lengths::INFINITE;
pub use measure::{Direction, Measure, Order, Ruler};
pub use totals::{Group, Quantity, Sums, Tally};
pub use translate::{measure_of, translate};
pub use value::{Arguments, Interval, Kind, Multirange, Operand, Value};
