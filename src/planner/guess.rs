//! Typical values for instants that are not known while planning: parameters, and the other side of a join.
#![forbid(unsafe_code)]

use super::matching::Matcher;
use super::server::Node;
use crate::condition::{Clause, DAY, Element, Role, Value};
use crate::grid::Entry;
use std::rc::Rc;

/// Where in the index the typical rows are taken from.
const PLACES: [f64; 3] = [0.2, 0.5, 0.8];
/// The share of the timeline that a window covers if nothing says otherwise. The server assumes as much of `BETWEEN`.
const USUAL_WINDOW: f64 = 0.005;

pub fn typical_entries(matcher: &Matcher) -> &[Entry] {
    matcher.typical_entries.get_or_init(|| {
        matcher
            .index
            .with_open(|index| PLACES.iter().filter_map(|&place| index.settle(index.grid.entry_near(place))).collect())
    })
}

struct Unknown {
    argument: usize,
    role: Role,
    base: Node,
    /// From its base, in the index's units.
    offset: i128,
}

/// How far each unknown instant lies after the start of a typical row.
pub struct Guesses {
    element: Element,
    offsets: Vec<(usize, i128)>,
    /// Whether they make a window of whose width nothing is known.
    pub is_width_assumed: bool,
}

impl Guesses {
    pub fn new(matcher: &Matcher, clauses: &[Rc<Clause>]) -> Self {
        let (reader, mut unknowns) = (matcher.reader(), Vec::new());
        let element = reader.definition.layout.element;
        for (_, condition) in clauses.iter().flat_map(|clause| &clause.conditions) {
            condition.for_each_argument(&mut |argument, role| {
                if !reader.is_known(argument) {
                    let (base, offsets) = reader.argument(argument).without_offsets();
                    let offset = offsets.iter().map(|(value, sign)| sign * distance(value, element)).sum();
                    unknowns.push(Unknown { argument, role, base, offset });
                }
            });
        }
        let mut is_width_assumed = false;
        let offset = |one: &Unknown| {
            // What only ever limits from above is the end of a window that begins at some other unknown.
            let is_end = unknowns.iter().all(|other| other.base != one.base || other.role == Role::Latest);
            let beginning = unknowns.iter().find(|other| other.role == Role::Earliest).filter(|_| is_end);
            let width = beginning.map_or(Some(0.0), |beginning| mean_width(matcher, beginning.base, one.base));
            is_width_assumed |= width.is_none();
            (
                one.argument,
                one.offset + width.unwrap_or_else(|| usual_width(matcher)).clamp(0.0, i64::MAX as f64) as i128,
            )
        };
        let offsets = unknowns.iter().map(offset).collect();
        Self { element, offsets, is_width_assumed }
    }

    pub fn value(&self, argument: usize, typical: &Entry) -> Value {
        let offset = self.offsets.iter().find(|(other, _)| *other == argument).map_or(0, |(_, offset)| *offset);
        let instant = (i128::from(typical.start) + offset).clamp((i64::MIN + 1).into(), (i64::MAX - 1).into());
        Value::Element(self.element, instant as i64)
    }
}

fn distance(offset: &Value, element: Element) -> i128 {
    match *offset {
        Value::Interval(interval) => interval.length() / element.tick(),
        Value::Element(_, days) if element.is_time() => i128::from(days) * DAY / element.tick(),
        Value::Element(_, steps) => steps.into(),
        _ => 0,
    }
}

fn mean_width(matcher: &Matcher, beginning: Node, end: Node) -> Option<f64> {
    let (table, tick) = (matcher.index.table, matcher.reader().definition.layout.element.tick() as f64);
    Some(((end.mean(table)? - beginning.mean(table)?) / tick).round())
}

fn usual_width(matcher: &Matcher) -> f64 {
    let starts = || typical_entries(matcher).iter().map(|entry| entry.start as f64);
    let spread = starts().fold(f64::MIN, f64::max) - starts().fold(f64::MAX, f64::min);
    (spread / (PLACES[2] - PLACES[0]) * USUAL_WINDOW).ceil()
}
