//! Recognises the spellings that an index can answer. A new one is added here, and nowhere else.

use super::atom::{
    Atom, Check, Clause, Condition, Fallback, Form, Offset, Quantifier, RangeOperator, Scales, Side, Test, View,
};
use super::definition::{Brackets, Definition, Element, KeyKind, Layout, Storage, Target};
use super::expression::{Column, Expr, Function};
use super::measure::{Dimension, Measure};
use super::value::Kind;
use crate::grid::Shapes;

/// `None` if the clause tells the index nothing.
pub fn translate(definition: &Definition, clause: &Expr, raises: bool) -> Option<Clause> {
    let mut translator = Translator { definition, is_exact: true, may_fail: false };
    let whole = translator.condition(clause, true);
    let mut targets = Vec::new();
    whole.for_each_leaf(&mut |leaf| targets.extend(target_of(leaf).filter(|target| !targets.contains(target))));
    let is_exact = translator.is_exact && targets.len() == 1;
    let conditions: Vec<(Target, Condition)> = match targets[..] {
        [only] if is_exact => vec![(only, whole)],
        _ => targets.iter().filter_map(|&target| Some((target, projected(&whole, target)?))).collect(),
    };
    let is_native = is_exact
        && match translator.other_range(clause) {
            Some((_, layout, seen)) => is_native(&layout, &seen),
            None => is_native(&definition.layout, clause),
        };
    (!conditions.is_empty()).then_some(Clause {
        conditions,
        is_exact,
        may_fail: translator.may_fail,
        raises,
        is_native,
    })
}

/// The start, end or length that `expr` is. If it is a length in seconds, also the arguments by which it is scaled.
pub fn measure_of(definition: &Definition, expr: &Expr) -> Option<(Measure, Option<Scales>)> {
    let translator = Translator { definition, is_exact: true, may_fail: false };
    match translator.term(expr) {
        Some(term) => Some((Measure::new(term.view(), Dimension::Side(term.side))?, None)),
        None => translator.length(expr).and_then(|(view, form)| Measure::of_length(view, form)),
    }
}

fn target_of(leaf: &Condition) -> Option<Target> {
    match leaf {
        Condition::Key { position, .. } | Condition::OtherRange { position, .. } => Some(Target::Key(*position)),
        Condition::Period(_) => Some(Target::Period),
        _ => None,
    }
}

/// What the condition implies about one target; `None` if nothing.
fn projected(condition: &Condition, target: Target) -> Option<Condition> {
    match condition {
        Condition::All(parts) => {
            let parts: Vec<Condition> = parts.iter().filter_map(|part| projected(part, target)).collect();
            (!parts.is_empty()).then_some(Condition::All(parts))
        }
        Condition::Any(parts) => {
            parts.iter().map(|part| projected(part, target)).collect::<Option<_>>().map(Condition::Any)
        }
        leaf => target_of(leaf).is_none_or(|own| own == target).then(|| leaf.clone()),
    }
}

/// A start or an end, as a query spells it.
#[derive(Clone, Copy)]
struct Term {
    side: Side,
    is_of_bounds: bool,
    is_bare: bool,
    fallback: Fallback,
    /// The type that the query sees it as.
    element: Element,
    is_cast: bool,
}

impl Term {
    fn view(self) -> View {
        let mut view = View { is_of_bounds: self.is_of_bounds, is_cast: self.is_cast, ..View::default() };
        (view.is_bare[self.side as usize], view.fallbacks[self.side as usize]) = (self.is_bare, self.fallback);
        view
    }
}

/// A start and an end, in either order.
struct Both {
    view: View,
    first: Side,
    element: Element,
}

struct Translator<'a> {
    definition: &'a Definition,
    is_exact: bool,
    may_fail: bool,
}

impl Translator<'_> {
    fn element(&self) -> Element {
        self.definition.layout.element
    }

    /// Covers the rows where `expr` has the value `wanted`. Neither value covers those where it is NULL.
    fn condition(&mut self, expr: &Expr, wanted: bool) -> Condition {
        match expr {
            Expr::And(parts) | Expr::Or(parts) => {
                let parts = parts.iter().map(|part| self.condition(part, wanted)).collect();
                if matches!(expr, Expr::And(_)) == wanted { Condition::All(parts) } else { Condition::Any(parts) }
            }
            Expr::Not(inner) => self.condition(inner, !wanted),
            Expr::IsTrue(inner) if wanted => self.condition(inner, true),
            _ => self.leaf(expr, wanted).unwrap_or_else(|| {
                self.is_exact = false;
                Condition::TRUE
            }),
        }
    }

    fn is_placed(&self) -> bool {
        matches!(self.definition.layout.storage, Storage::Placed(_))
    }

    /// The key or filter that `expr` is about, if that is a range, and `expr` as if that were the period.
    fn other_range(&self, expr: &Expr) -> Option<(usize, Layout, Expr)> {
        let column @ Column::Key(position) = expr.first_column()? else { return None };
        let KeyKind::Range(layout) = self.definition.keys[position] else { return None };
        Some((position, layout, expr.with_period(column)))
    }

    fn leaf(&mut self, expr: &Expr, wanted: bool) -> Option<Condition> {
        if let Some((position, layout, seen)) = self.other_range(expr) {
            let mut own = Translator { definition: &Definition { keys: Vec::new(), layout }, ..*self };
            let condition = own.leaf(&seen, wanted)?;
            (self.is_exact, self.may_fail) = (own.is_exact, own.may_fail);
            return Some(on_other_range(condition, position, layout));
        }
        let shapes = |flagged: Shapes, others: Shapes| {
            Some(Condition::Period(Atom::Shapes(if wanted { flagged } else { others.without(flagged) }.0)))
        };
        const NOT_NULL: Shapes = Shapes::ALL.without(Shapes::NULL);
        const RANGE: Expr = Expr::Column(Column::Range);
        match expr {
            &Expr::Argument(argument, Kind::Boolean) => Some(Condition::Gate { argument, wanted }),
            Expr::Column(Column::Key(_)) => self.checked(expr, Check::Is(wanted), None),
            Expr::IsNull(inner) if **inner == RANGE => shapes(Shapes::NULL, Shapes::ALL),
            Expr::IsNull(inner) => self.checked(inner, Check::IsNull(wanted), None),
            Expr::Compare(test, quantifier, sides) => match (wanted, quantifier) {
                (true, _) => self.comparison(*test, *quantifier, sides),
                (false, Quantifier::One) => self.comparison(test.negated(), Quantifier::One, sides),
                (false, Quantifier::Any) => self.comparison(test.negated(), Quantifier::All, sides),
                (false, Quantifier::All) => self.comparison(test.negated(), Quantifier::Any, sides),
            },
            Expr::Relate(operator, quantifier, sides) => self.relation(*operator, *quantifier, sides, wanted),
            Expr::Call(function, arguments) => match (function, &arguments[..]) {
                (Function::IsUnbounded(Side::Start), [RANGE]) => shapes(Shapes::LOWER_ABSENT, NOT_NULL),
                (Function::IsUnbounded(Side::End), [RANGE]) => shapes(Shapes::UPPER_ABSENT, NOT_NULL),
                (Function::IsEmpty, [RANGE]) => shapes(Shapes::EMPTY, NOT_NULL),
                (Function::Overlaps, [a, b, c, d]) => {
                    self.overlaps([a, b], [c, d], wanted).or_else(|| self.overlaps([c, d], [a, b], wanted))
                }
                _ => None,
            },
            Expr::Lasts(quantifier, sides) => {
                let [range, Expr::Argument(argument, Kind::DurationRange | Kind::Range(_))] = &**sides else {
                    return None;
                };
                let (view, brackets) = self.range(range).filter(|_| is_simple(*quantifier, wanted))?;
                let check = Check::Among { wanted, quantifier: *quantifier, argument: *argument };
                let lasts = self.period(Atom::Length { view, form: Form::Lasts(brackets), check });
                if wanted || brackets.is_some() {
                    return Some(lasts);
                }
                Some(Condition::All(vec![Condition::Period(Atom::Shapes(NOT_NULL.0)), lasts]))
            }
            _ => None,
        }
    }

    fn comparison(&mut self, test: Test, quantifier: Quantifier, sides: &[Expr; 2]) -> Option<Condition> {
        match sides {
            [operand, Expr::Argument(argument, kind)] => {
                self.checked(operand, Check::Compare { test, quantifier, argument: *argument }, Some(*kind))
            }
            _ if quantifier != Quantifier::One => None,
            [Expr::Argument(argument, kind), operand] => {
                let check = Check::Compare { test: test.commuted(), quantifier, argument: *argument };
                self.checked(operand, check, Some(*kind))
            }
            [left, right] => self.order(test, left, right).or_else(|| self.order(test.commuted(), right, left)),
        }
    }

    /// A check of a key, a start, an end or a length, against an argument of this kind.
    fn checked(&mut self, operand: &Expr, check: Check, kind: Option<Kind>) -> Option<Condition> {
        if let Expr::Column(Column::Key(position)) = *operand {
            let key = self.definition.keys[position];
            let is_usable = match (key, check) {
                (KeyKind::Range(_) | KeyKind::Included, _) => false,
                (_, Check::IsNull(_)) | (KeyKind::Exact, Check::Is(_)) => true,
                (KeyKind::Ordered(element), _) => kind.is_some_and(|kind| are_comparable(element, kind)),
                (KeyKind::Float, Check::Compare { .. }) => matches!(kind, Some(Kind::Float4 | Kind::Float8)),
                (KeyKind::Exact | KeyKind::Enum, Check::Compare { .. })
                | (
                    KeyKind::Hashed,
                    Check::Compare { test: Test::Equal, quantifier: Quantifier::One | Quantifier::Any, .. },
                ) => kind == Some(Kind::Key(position)),
                _ => false,
            };
            return is_usable.then_some(Condition::Key { position, kind: key, check });
        }
        if let Some(term) = self.term(operand) {
            // A value that goes through a time zone twice need not come back as it was.
            let is_usable = |kind: Kind| {
                are_comparable(term.element, kind)
                    && (!self.is_zoned(term.element) || element_of(kind) == Some(Element::TimestampTz))
            };
            return kind
                .is_none_or(is_usable)
                .then(|| self.period(Atom::Side { view: term.view(), side: term.side, check }));
        }
        let (view, form) = self.length(operand)?;
        let is_interval = match form {
            Form::Difference { is_of_timestamps, .. } => is_of_timestamps,
            _ => self.element().is_time(),
        };
        let is_usable = |kind: Kind| match form {
            Form::Epoch { .. } => is_number(kind),
            _ if is_interval => kind == Kind::Interval,
            _ => are_comparable(Element::Int8, kind),
        };
        kind.is_none_or(is_usable).then(|| self.period(Atom::Length { view, form, check }))
    }

    fn relation(
        &mut self,
        operator: RangeOperator,
        quantifier: Quantifier,
        sides: &[Expr; 2],
        wanted: bool,
    ) -> Option<Condition> {
        let (operand, operator, argument, kind) = match sides {
            _ if !is_simple(quantifier, wanted) => return None,
            [operand, Expr::Argument(argument, kind)] => (operand, operator, *argument, *kind),
            [Expr::Argument(argument, kind), operand] if quantifier == Quantifier::One => {
                (operand, operator.commuted(), *argument, *kind)
            }
            _ => return None,
        };
        if self.is_placed() && *operand == Expr::Column(Column::Range) {
            return (wanted && matches!(kind, Kind::Placed(..))).then_some(Condition::Period(Atom::Range {
                made: None,
                operator,
                quantifier,
                argument,
                wanted,
            }));
        }
        let Some((view, brackets)) = self.range(operand) else {
            let is_range = matches!(kind, Kind::Range(_) | Kind::Multirange(_));
            let check = Some(Check::Among { wanted, quantifier, argument });
            return self.checked(operand, check.filter(|_| operator == RangeOperator::Within && is_range)?, Some(kind));
        };
        let has_many_parts =
            matches!(kind, Kind::Multirange(_)) && matches!(operator, RangeOperator::Overlaps | RangeOperator::Within);
        let made = brackets.map(|brackets| (view, brackets));
        (element_of(kind) == Some(self.element()) && (wanted || !has_many_parts))
            .then(|| self.period(Atom::Range { made, operator, quantifier, argument, wanted }))
    }

    fn overlaps(&mut self, row: [&Expr; 2], other: [&Expr; 2], wanted: bool) -> Option<Condition> {
        let [Expr::Argument(first, Kind::Element(_)), Expr::Argument(last, Kind::Element(_))] = other else {
            return None;
        };
        let view = self.both(row)?.view;
        Some(self.period(Atom::Overlaps { view, arguments: [*first, *last], wanted }))
    }

    /// `plain op moved`, where one is the start and the other the end.
    fn order(&mut self, test: Test, plain: &Expr, moved: &Expr) -> Option<Condition> {
        let (moved, by) = match moved {
            Expr::Call(function @ (Function::Add | Function::Subtract), sides) => match &sides[..] {
                [term, Expr::Argument(argument, kind)] => {
                    (term, Some((*argument, *kind, *function == Function::Subtract)))
                }
                [Expr::Argument(argument, kind), term] if *function == Function::Add => {
                    (term, Some((*argument, *kind, false)))
                }
                _ => return None,
            },
            _ => (moved, None),
        };
        let Both { view, first, element } = self.both([plain, moved]).filter(|both| !self.is_zoned(both.element))?;
        let is_usable = |kind: Kind| {
            kind == Kind::Interval && element.is_time()
                || are_comparable(Element::Int8, kind) && !element.is_timestamp()
        };
        let offset = by.map(|(argument, _, is_subtracted)| Offset { side: first.other(), argument, is_subtracted });
        let test = if first == Side::End { test } else { test.commuted() };
        by.is_none_or(|(_, kind, _)| is_usable(kind)).then(|| self.period(Atom::Order { view, test, offset }))
    }

    fn length(&self, expr: &Expr) -> Option<(View, Form)> {
        let Expr::Call(function, arguments) = expr else { return None };
        let scaled = |inner: &Expr, scale: Option<(usize, bool)>| match self.length(inner)? {
            (view, Form::Epoch { is_reversed, mut scales }) => {
                scales.extend(scale);
                Some((view, Form::Epoch { is_reversed, scales }))
            }
            _ => None,
        };
        match (function, &arguments[..]) {
            (Function::Duration, [range]) => self.range(range).map(|(view, brackets)| (view, Form::Duration(brackets))),
            (Function::Subtract, [a, b]) => {
                let Both { view, first, element } = self.both([a, b]).filter(|both| !self.is_zoned(both.element))?;
                Some((
                    view,
                    Form::Difference { is_reversed: first == Side::Start, is_of_timestamps: element.is_timestamp() },
                ))
            }
            (Function::Epoch, [inner]) => match self.length(inner)? {
                (view, Form::Difference { is_reversed, .. }) => {
                    Some((view, Form::Epoch { is_reversed, scales: Vec::new() }))
                }
                _ => None,
            },
            (Function::Renumber, [inner]) => scaled(inner, None),
            (Function::Multiply, [inner, Expr::Argument(argument, kind)] | [Expr::Argument(argument, kind), inner])
            | (Function::Divide, [inner, Expr::Argument(argument, kind)])
                if is_number(*kind) =>
            {
                scaled(inner, Some((*argument, *function == Function::Divide)))
            }
            _ => None,
        }
    }

    /// The indexed range, or one that the query constructs from the start and the end with these brackets.
    fn range(&self, expr: &Expr) -> Option<(View, Option<Brackets>)> {
        match expr {
            _ if self.is_placed() => None,
            Expr::Column(Column::Range) => Some((View { is_of_bounds: true, ..View::default() }, None)),
            Expr::Call(Function::Constructor(element, brackets), sides) if *element == self.element() => {
                let both = self.both([sides.first()?, sides.get(1)?])?;
                (both.first == Side::Start).then_some((both.view, Some(*brackets)))
            }
            _ => None,
        }
    }

    fn both(&self, sides: [&Expr; 2]) -> Option<Both> {
        let (a, b) = (self.term(sides[0])?, self.term(sides[1])?);
        let agrees = |one: Term, other: Term| {
            one.fallback != Fallback::OtherSide || !other.is_bare && other.fallback == Fallback::None
        };
        let mut view = a.view();
        (view.is_bare[b.side as usize], view.fallbacks[b.side as usize]) = (b.is_bare, b.fallback);
        (a.side != b.side && a.is_of_bounds == b.is_of_bounds && a.element == b.element && agrees(a, b) && agrees(b, a))
            .then_some(Both { view, first: a.side, element: a.element })
    }

    fn term(&self, expr: &Expr) -> Option<Term> {
        let plain = |side: Side, is_of_bounds: bool, is_bare: bool| {
            Some(Term {
                side,
                is_of_bounds,
                is_bare,
                fallback: Fallback::None,
                element: self.element(),
                is_cast: false,
            })
        };
        match expr {
            _ if self.is_placed() => None,
            Expr::Column(Column::Side(side)) => plain(*side, false, false),
            Expr::Column(Column::Bare(side)) => plain(*side, false, true),
            Expr::Call(function, arguments) => match (function, &arguments[..]) {
                (Function::Bound(side), [Expr::Column(Column::Range)]) => plain(*side, true, false),
                (Function::Cast(element), [inner]) => {
                    Some(Term { element: *element, is_cast: true, ..self.term(inner).filter(|term| !term.is_cast)? })
                }
                (Function::Coalesce, [inner, rest @ ..]) => {
                    let term = self.term(inner).filter(|term| term.fallback == Fallback::None)?;
                    let is_other_side = |other: Term| {
                        (other.side, other.is_of_bounds, other.is_bare) == (term.side.other(), term.is_of_bounds, false)
                            && other.fallback == Fallback::None
                    };
                    let fallback = match rest {
                        _ if term.is_cast => Fallback::Unknown,
                        [Expr::Argument(argument, Kind::Element(_))] => Fallback::Argument(*argument),
                        [other] if self.term(other).is_some_and(is_other_side) => Fallback::OtherSide,
                        _ => Fallback::Unknown,
                    };
                    Some(Term { fallback, ..term })
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether a start or an end that is seen as `element` has been through the time zone.
    fn is_zoned(&self, element: Element) -> bool {
        element == Element::TimestampTz && self.element() != element
    }

    fn period(&mut self, atom: Atom) -> Condition {
        self.may_fail |= atom.view().is_some_and(|view| view.fallbacks.contains(&Fallback::Unknown))
            || match &atom {
                Atom::Length { form: Form::Duration(None), .. } => self.element() == Element::Int8,
                Atom::Length { form, .. } => *form != Form::Lasts(None),
                Atom::Order { offset, .. } => offset.is_some(),
                Atom::Range { made, .. } => made.is_some(),
                Atom::Side { view, .. } | Atom::Overlaps { view, .. } => view.is_cast,
                Atom::Shapes(_) => false,
            };
        Condition::Period(atom)
    }
}

fn on_other_range(condition: Condition, position: usize, layout: Layout) -> Condition {
    let all = |parts: Vec<Condition>| parts.into_iter().map(|part| on_other_range(part, position, layout)).collect();
    match condition {
        Condition::All(parts) => Condition::All(all(parts)),
        Condition::Any(parts) => Condition::Any(all(parts)),
        Condition::Period(atom) => Condition::OtherRange { position, layout, atom },
        other => other,
    }
}

fn is_native(layout: &Layout, clause: &Expr) -> bool {
    let is_pair = layout.storage == Storage::Pair;
    let is_column = |expr: &Expr| {
        matches!(expr, Expr::Column(Column::Key(_) | Column::Range))
            || is_pair && matches!(expr, Expr::Column(Column::Side(_)))
    };
    let is_argument = |expr: &Expr| matches!(expr, Expr::Argument(..));
    match clause {
        Expr::IsNull(inner) => is_column(inner),
        Expr::Not(inner) => matches!(&**inner, Expr::IsNull(inner) if is_column(inner)),
        Expr::Compare(_, quantifier, sides) => {
            *quantifier != Quantifier::All && sides.iter().any(is_column) && sides.iter().any(is_argument)
        }
        Expr::Lasts(_, sides) => is_column(&sides[0]),
        Expr::Relate(operator, _, sides) => match sides.iter().position(|side| *side == Expr::Column(Column::Range)) {
            Some(position) => position == 0 || !matches!(operator, RangeOperator::EndsBy | RangeOperator::StartsFrom),
            None => false,
        },
        _ => false,
    }
}

/// Whether the rows that match are a union over the argument's elements.
fn is_simple(quantifier: Quantifier, wanted: bool) -> bool {
    quantifier == Quantifier::One || quantifier == Quantifier::Any && wanted
}

fn element_of(kind: Kind) -> Option<Element> {
    match kind {
        Kind::SmallInteger => Some(Element::Int4),
        Kind::Element(element) | Kind::Range(element) | Kind::Multirange(element) => Some(element),
        _ => None,
    }
}

fn are_comparable(element: Element, kind: Kind) -> bool {
    element_of(kind).is_some_and(|other| other.is_time() == element.is_time())
}

fn is_number(kind: Kind) -> bool {
    matches!(kind, Kind::Numeric | Kind::Float4 | Kind::Float8)
}
