//! Turns clauses into a query on the grid, once the values of their arguments are known.

use super::atom::{Atom, Clause, Condition, Fallback, Quantifier, Side, View};
use super::check::{Threshold, allowed};
use super::definition::{Layout, StandIn, Storage, Target};
use super::keys::Set;
use super::lengths::{find_lengths, find_order};
use super::ranges::{doubts_of, find_constructed, find_overlaps, related, single_window};
use super::rows::{Found, Rows};
use super::value::{Arguments, Value};
use crate::grid::{Area, Demand, Query, Result, Schema, Shapes, Values, Width, Window};

/// An `AND` of unions that would have more parts than this, and than they have together, is covered instead.
const MOST_PARTS: usize = 512;

pub struct Evaluator<'a> {
    pub schema: &'a Schema,
    pub layout: &'a Layout,
    pub arguments: &'a dyn Arguments,
    pub query: &'a mut Query,
    /// As [`Clause::raises`].
    pub raises: bool,
}

impl Evaluator<'_> {
    pub fn require_clause(&mut self, clause: &Clause) -> Result<()> {
        self.raises = clause.raises;
        clause.conditions.iter().try_for_each(|(target, condition)| self.require(*target, condition))
    }

    #[inline]
    pub fn require(&mut self, target: Target, condition: &Condition) -> Result<()> {
        if let Target::Key(position) = target {
            return self.require_column(position, condition);
        }
        // The commonest lookups take microseconds, so they go without allocating.
        if let Condition::Period(Atom::Range {
            made: None,
            operator,
            quantifier: Quantifier::One,
            argument,
            wanted: true,
        }) = *condition
            && !matches!(self.layout.storage, Storage::Placed(_))
            && let value @ (Value::Range(..) | Value::Element(..)) = self.arguments.value(argument)
            && let Some(window) = value.hull().and_then(|period| single_window(operator, period))
        {
            self.query.require_window(&window);
            return Ok(());
        }
        let area = self.area(condition)?;
        self.query.require(area);
        Ok(())
    }

    fn is_open(&self, argument: usize, wanted: bool) -> bool {
        matches!(self.arguments.value(argument), Value::Boolean(value) if value == wanted)
    }

    /// The parts of an `All` or an `Any` that matter; `None` if a gate settles it as `settling`. As on the server, what
    /// follows such a gate is not evaluated, for it may be what the gate guards.
    fn unsettled<'c>(&self, parts: &'c [Condition], settling: bool) -> Option<Vec<&'c Condition>> {
        let mut rest = Vec::new();
        for part in parts {
            match *part {
                Condition::Gate { argument, wanted } if self.is_open(argument, wanted) == settling => return None,
                Condition::Gate { .. } => {}
                _ => rest.push(part),
            }
        }
        Some(rest)
    }

    /// The index as it is now says how wide the column is: a plan may be older than a `REINDEX` that made a `uuid` exact.
    fn require_column(&mut self, position: usize, condition: &Condition) -> Result<()> {
        let demand = match self.schema.places()[position].width {
            Width::Words { compared: 2, .. } => Demand::Wide(self.key_values(condition)?),
            Width::Words { .. } => Demand::Word(self.key_values(condition)?),
            Width::Range => {
                let (mut own, mut scratch) = (*self.layout, Query::default());
                condition.for_each_leaf(&mut |leaf| {
                    if let Condition::OtherRange { layout, .. } = leaf {
                        own = *layout;
                    }
                });
                let area = Evaluator { layout: &own, query: &mut scratch, ..*self }.area(condition)?;
                Demand::Range(area, scratch.doubts().clone())
            }
        };
        self.query.require_column(self.schema, position, demand, &|| self.arguments.pause())
    }

    fn key_values<S: Set>(&mut self, condition: &Condition) -> Result<S> {
        match *condition {
            Condition::All(ref parts) => match self.unsettled(parts, false) {
                Some(parts) => {
                    parts.into_iter().try_fold(S::every(true), |all, part| all.both(&self.key_values(part)?))
                }
                None => Ok(S::every(false)),
            },
            Condition::Any(ref parts) => match self.unsettled(parts, true) {
                Some(parts) => {
                    let sets: Vec<S> = parts.into_iter().map(|part| self.key_values(part)).collect::<Result<_>>()?;
                    S::any(&sets, &|| self.arguments.pause())
                }
                None => Ok(S::every(true)),
            },
            Condition::Gate { argument, wanted } => Ok(S::every(self.is_open(argument, wanted))),
            Condition::Key { position, kind, check } => {
                let (values, is_cover) = S::passing(position, kind, check, self.arguments)?;
                if is_cover {
                    self.query.doubt_all();
                }
                Ok(values)
            }
            Condition::Period(_) | Condition::OtherRange { .. } => Ok(S::every(true)),
        }
    }

    fn area(&mut self, condition: &Condition) -> Result<Area> {
        self.arguments.pause();
        let everything = || Area::from(Window::ALL);
        match *condition {
            Condition::All(ref parts) => {
                let Some(parts) = self.unsettled(parts, false) else { return Ok(Area::default()) };
                parts.into_iter().try_fold(everything(), |all, part| {
                    let area = self.area(part)?;
                    Ok(self.both(all, area))
                })
            }
            Condition::Any(ref parts) => {
                let Some(parts) = self.unsettled(parts, true) else { return Ok(everything()) };
                let mut union = Area::default();
                for part in parts {
                    let area = self.area(part)?;
                    union.reserve_for(&area)?;
                    union.add(area);
                }
                Ok(union)
            }
            Condition::Gate { argument, wanted } => {
                Ok(if self.is_open(argument, wanted) { everything() } else { Area::default() })
            }
            Condition::Key { .. } => Ok(everything()),
            Condition::Period(ref atom) | Condition::OtherRange { ref atom, .. } => self.atom_area(atom),
        }
    }

    fn both(&mut self, a: Area, b: Area) -> Area {
        let (mut larger, smaller) = if a.part_count() < b.part_count() { (b, a) } else { (a, b) };
        if larger.part_count() * smaller.part_count() <= MOST_PARTS.max(larger.part_count() + smaller.part_count()) {
            return larger.intersection(&smaller);
        }
        larger.narrow(&smaller.hull());
        self.query.doubt_loosely(larger.hull().into());
        larger
    }

    fn atom_area(&mut self, atom: &Atom) -> Result<Area> {
        let (element, arguments) = (self.layout.element, self.arguments);
        let (view, found) = match *atom {
            Atom::Shapes(shapes) => return Ok(Window::shapes(Shapes(shapes)).into()),
            Atom::Range { made, operator, quantifier, argument, wanted } => {
                let cover = if let Storage::Placed(cover) = self.layout.storage { Some(cover) } else { None };
                let area = related((operator, cover), quantifier, argument, wanted, arguments)?;
                if let Some(cover) = cover {
                    let value = (quantifier == Quantifier::One).then(|| arguments.value(argument));
                    self.query.doubt(doubts_of(cover, operator, value));
                }
                let Some((view, brackets)) = made else { return Ok(area) };
                let (windows, are_exact) = area.as_windows(MOST_PARTS / 2);
                if !are_exact {
                    self.query.doubt_loosely(Window::ALL.into());
                }
                (view, find_constructed(element, brackets, &windows))
            }
            Atom::Side { view, side, check } => {
                let mut found = Found::default();
                if let Some(allowed) = allowed(check, arguments, &|value| Threshold::among(element, value, arguments))?
                {
                    found.matches.push(Rows::with_side(side, allowed.values));
                    found.maybe(Rows::with_side(side, allowed.unsure));
                }
                (view, found)
            }
            Atom::Length { view, ref form, check } => (view, find_lengths(element, &view, form, check, arguments)?),
            Atom::Order { view, test, offset } => (view, find_order(element, test, offset, arguments)?),
            Atom::Overlaps { view, arguments: others, wanted } => {
                (view, find_overlaps(element, others.map(|other| arguments.value(other)), wanted, arguments))
            }
        };
        self.stored(&view, found)
    }

    /// Where the index keeps what an atom found.
    fn stored(&mut self, view: &View, mut found: Found) -> Result<Area> {
        if !self.raises {
            found.failing.clear();
        }
        for side in Side::BOTH {
            self.undo_coalesce(view.fallbacks[side as usize], side, &mut found)?;
        }
        for side in Side::BOTH {
            if let Some(stand_in) = self.layout.stand_ins[side as usize].filter(|_| view.is_bare[side as usize]) {
                if stand_in == StandIn::Unknown && found.matches.iter().any(|rows| rows.sides[side as usize].null) {
                    self.query.doubt_loosely(Window::ALL.into());
                }
                apply_stand_in(stand_in, side, &mut found);
            }
        }
        let area_of = |boxes: &[Rows]| {
            let mut area = Area::default();
            boxes
                .iter()
                .filter(|rows| !rows.is_empty())
                .try_for_each(|rows| rows.area(self.layout, view).map(|more| area.add(more)))?;
            Result::Ok(area)
        };
        let (mut area, mut doubts, failing) =
            (area_of(&found.matches)?, area_of(&found.doubts)?, area_of(&found.failing)?);
        if found.matches.iter().any(|rows| rows.may_be_emptied(self.layout, view)) {
            area.add_window(Window::EMPTY);
            doubts.add_window(Window::EMPTY);
        }
        area.add(failing.clone());
        doubts.add(failing);
        self.query.doubt(doubts);
        Ok(area)
    }

    /// Restates boxes on `coalesce(side, fallback)` as boxes on the side itself.
    fn undo_coalesce(&self, fallback: Fallback, side: Side, found: &mut Found) -> Result<()> {
        let element = self.layout.element;
        let value = match fallback {
            Fallback::None => return Ok(()),
            Fallback::Unknown => {
                found.maybe(Rows::with_side(side, Values::NULL));
                return Ok(());
            }
            Fallback::OtherSide => None,
            Fallback::Argument(argument) => match self.arguments.value(argument) {
                Value::Element(_, value) => Some(i128::from(value)),
                _ => return Ok(()),
            },
        };
        for boxes in [&mut found.matches, &mut found.doubts, &mut found.failing] {
            for rows in std::mem::take(boxes) {
                boxes.extend(
                    value.map_or_else(|| rows.doubled(side, element), |value| rows.filled_in(side, value, element))?,
                );
                boxes.push(rows.having(side));
            }
        }
        Ok(())
    }
}

/// Restates boxes on a column as boxes on the `coalesce` that the index has around it. An entry that holds the stand-in
/// may be of a row with that value or with NULL.
fn apply_stand_in(stand_in: StandIn, side: Side, found: &mut Found) {
    for boxes in [&mut found.matches, &mut found.doubts, &mut found.failing] {
        for rows in std::mem::take(boxes) {
            boxes.extend(rows.as_stored(side, stand_in));
            boxes.push(rows.having(side));
        }
    }
    found.doubts.extend(Rows::with(Values::ANY, Values::ANY).as_stored(side, stand_in));
}
