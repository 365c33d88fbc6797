//! A translated condition. Negations have been pushed into its atoms, and its arguments are known by number.

use super::definition::{Brackets, KeyKind, Layout, Storage, Target};
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    Start,
    End,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Start, Self::End];

    pub fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Test {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
    NotEqual,
}

impl Test {
    /// In the order of the B-tree strategies.
    pub const ORDERED: [Self; 5] = [Self::Less, Self::AtMost, Self::Equal, Self::AtLeast, Self::Greater];

    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Equal => order.is_eq(),
            Self::AtLeast => order.is_ge(),
            Self::Greater => order.is_gt(),
            Self::NotEqual => order.is_ne(),
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Equal => Self::NotEqual,
            Self::AtLeast => Self::Less,
            Self::Greater => Self::AtMost,
            Self::NotEqual => Self::Equal,
        }
    }

    /// The same test with its sides swapped.
    pub fn commuted(self) -> Self {
        if self == Self::NotEqual { self } else { Self::ORDERED[4 - self as usize] }
    }
}

/// Whether an argument is one value, or an array of which any or all must pass.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Quantifier {
    One,
    Any,
    All,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum RangeOperator {
    Overlaps,
    Contains,
    Within,
    Equal,
    Adjacent,
    Before,
    After,
    /// `&<`
    EndsBy,
    /// `&>`
    StartsFrom,
    /// `&<` with its sides swapped, for which SQL has no operator.
    EndsFrom,
    /// Likewise `&>`.
    StartsBy,
}

impl RangeOperator {
    pub fn commuted(self) -> Self {
        match self {
            Self::Overlaps | Self::Equal | Self::Adjacent => self,
            Self::Contains => Self::Within,
            Self::Within => Self::Contains,
            Self::Before => Self::After,
            Self::After => Self::Before,
            Self::EndsBy => Self::EndsFrom,
            Self::EndsFrom => Self::EndsBy,
            Self::StartsFrom => Self::StartsBy,
            Self::StartsBy => Self::StartsFrom,
        }
    }
}

/// What is asked of one number: a key, a start, an end or a length.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Check {
    IsNull(bool),
    /// A boolean key that stands alone.
    Is(bool),
    Compare {
        test: Test,
        quantifier: Quantifier,
        argument: usize,
    },
    /// Lies in a range or multirange, or does not.
    Among {
        wanted: bool,
        quantifier: Quantifier,
        argument: usize,
    },
}

/// The second argument of a `coalesce` around a start or an end.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fallback {
    #[default]
    None,
    Argument(usize),
    OtherSide,
    Unknown,
}

/// What an atom means by start and end.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct View {
    /// The bounds of the indexed range, rather than the values that the index is defined on.
    pub is_of_bounds: bool,
    /// Without the `coalesce` that the index has around it.
    pub is_bare: [bool; 2],
    pub fallbacks: [Fallback; 2],
    /// Cast to another type, which fails for the most distant values.
    pub is_cast: bool,
}

/// The arguments to multiply by in turn, or to divide by where the flag is set.
pub type Scales = Vec<(usize, bool)>;

/// How a query works out a length.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Form {
    /// `end - start`, or its opposite. Dates may have been cast to timestamps first.
    Difference { is_reversed: bool, is_of_timestamps: bool },
    /// The seconds of such a difference, scaled.
    Epoch { is_reversed: bool, scales: Scales },
    /// `duration()` of the indexed range, or of one that the query constructs.
    Duration(Option<Brackets>),
    /// The same for `@@`, which never gives NULL for a range.
    Lasts(Option<Brackets>),
}

/// `start + x` or `end - x` and the like.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offset {
    pub side: Side,
    pub argument: usize,
    pub is_subtracted: bool,
}

/// A condition on the period.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Atom {
    /// The indexed range has one of these [`crate::grid::Shapes`].
    Shapes(u32),
    Side {
        view: View,
        side: Side,
        check: Check,
    },
    Length {
        view: View,
        form: Form,
        check: Check,
    },
    /// The end against the start, either of which may be moved first.
    Order {
        view: View,
        test: Test,
        offset: Option<Offset>,
    },
    Overlaps {
        view: View,
        arguments: [usize; 2],
        wanted: bool,
    },
    /// On the indexed range, or on one that the query constructs.
    Range {
        made: Option<(View, Brackets)>,
        operator: RangeOperator,
        quantifier: Quantifier,
        argument: usize,
        wanted: bool,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Condition {
    All(Vec<Self>),
    Any(Vec<Self>),
    /// A boolean argument, as in `$1 IS NULL OR ...`.
    Gate {
        argument: usize,
        wanted: bool,
    },
    Key {
        position: usize,
        kind: KeyKind,
        check: Check,
    },
    /// On a key or filter that is a range.
    OtherRange {
        position: usize,
        layout: Layout,
        atom: Atom,
    },
    Period(Atom),
}

/// What one clause of a query tells an index.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Clause {
    /// Each holds wherever the clause does, and has atoms on its target only.
    pub conditions: Vec<(Target, Condition)>,
    /// Whether the clause also holds wherever they do, apart from rows that a scan doubts. If not, they are a cover.
    pub is_exact: bool,
    /// Whether the server can raise an error when it evaluates the clause on some row.
    pub may_fail: bool,
    /// Whether to return such rows, so that it does. A join's clause does not: its guard may come after the scan.
    pub raises: bool,
    /// Whether it is an operator of the index's operator classes, which the server matches by itself.
    pub is_native: bool,
}

impl Clause {
    pub fn is_on_period(&self) -> bool {
        self.conditions.iter().any(|(target, _)| *target == Target::Period)
    }
}

/// What an argument is to the period.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// An instant that a start or an end must come after.
    Earliest,
    Latest,
    /// An instant with any other use.
    Instant,
    Other,
}

impl Condition {
    pub const TRUE: Self = Self::All(Vec::new());

    /// Shows `visit` every part that is not an `All` or an `Any`.
    pub fn for_each_leaf(&self, visit: &mut impl FnMut(&Self)) {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|part| part.for_each_leaf(visit)),
            leaf => visit(leaf),
        }
    }

    /// Whether every row that it finds needs a recheck, in an index that stores its period so.
    pub fn is_only_covered(&self, period: &Layout) -> bool {
        let mut is_covered = false;
        let is_hull = |layout: &Layout| matches!(layout.storage, Storage::Placed(cover) if cover.is_hull);
        self.for_each_leaf(&mut |leaf| {
            is_covered |= match leaf {
                Self::Key { kind: KeyKind::Hashed, check, .. } => check.argument().is_some(),
                Self::OtherRange { layout, atom: Atom::Range { .. }, .. } => is_hull(layout),
                Self::Period(Atom::Range { .. }) => is_hull(period),
                _ => false,
            }
        });
        is_covered
    }

    /// Shows `visit` each argument that is an array.
    pub fn for_each_list(&self, visit: &mut impl FnMut(usize)) {
        self.for_each_leaf(&mut |leaf| {
            let (quantifier, argument) = match *leaf {
                Self::Period(Atom::Range { quantifier, argument, .. })
                | Self::OtherRange { atom: Atom::Range { quantifier, argument, .. }, .. } => (quantifier, argument),
                Self::Key { check, .. } | Self::Period(Atom::Side { check, .. } | Atom::Length { check, .. }) => {
                    match check {
                        Check::Compare { quantifier, argument, .. } | Check::Among { quantifier, argument, .. } => {
                            (quantifier, argument)
                        }
                        Check::IsNull(_) | Check::Is(_) => return,
                    }
                }
                _ => return,
            };
            if quantifier != Quantifier::One {
                visit(argument);
            }
        });
    }

    pub fn for_each_argument(&self, visit: &mut impl FnMut(usize, Role)) {
        self.for_each_leaf(&mut |leaf| match leaf {
            Self::Gate { argument, .. } => visit(*argument, Role::Other),
            Self::Key { check, .. } => check.argument().into_iter().for_each(|argument| visit(argument, Role::Other)),
            Self::OtherRange { atom, .. } => atom.for_each_argument(&mut |argument, _| visit(argument, Role::Other)),
            Self::Period(atom) => atom.for_each_argument(visit),
            Self::All(_) | Self::Any(_) => {}
        });
    }
}

impl Check {
    pub fn argument(self) -> Option<usize> {
        match self {
            Self::Compare { argument, .. } | Self::Among { argument, .. } => Some(argument),
            Self::IsNull(_) | Self::Is(_) => None,
        }
    }
}

impl Atom {
    pub fn is_on_length(&self) -> bool {
        matches!(self, Self::Length { .. } | Self::Order { .. })
    }

    pub fn view(&self) -> Option<&View> {
        match self {
            Self::Side { view, .. } | Self::Length { view, .. } | Self::Order { view, .. } => Some(view),
            Self::Overlaps { view, .. } | Self::Range { made: Some((view, _)), .. } => Some(view),
            Self::Shapes(_) | Self::Range { .. } => None,
        }
    }

    fn for_each_argument(&self, visit: &mut impl FnMut(usize, Role)) {
        for fallback in self.view().iter().flat_map(|view| view.fallbacks) {
            if let Fallback::Argument(argument) = fallback {
                visit(argument, Role::Instant);
            }
        }
        match *self {
            Self::Side { check: Check::Compare { test, quantifier: Quantifier::One, argument }, .. } => visit(
                argument,
                match test {
                    Test::Less | Test::AtMost => Role::Latest,
                    Test::Greater | Test::AtLeast => Role::Earliest,
                    Test::Equal | Test::NotEqual => Role::Instant,
                },
            ),
            Self::Side { check, .. } | Self::Length { check, .. } => {
                check.argument().into_iter().for_each(|argument| visit(argument, Role::Other));
                if let Self::Length { form: Form::Epoch { scales, .. }, .. } = self {
                    scales.iter().for_each(|&(argument, _)| visit(argument, Role::Other));
                }
            }
            Self::Range { operator: RangeOperator::Contains, quantifier: Quantifier::One, argument, .. } => {
                visit(argument, Role::Instant)
            }
            Self::Order { offset: Some(Offset { argument, .. }), .. } | Self::Range { argument, .. } => {
                visit(argument, Role::Other)
            }
            Self::Overlaps { arguments: [first, last], .. } => {
                visit(first, Role::Earliest);
                visit(last, Role::Latest);
            }
            Self::Shapes(_) | Self::Order { .. } => {}
        }
    }
}
