//! Random conditions are translated and run on an in-memory grid, against SQL's rules applied to each row.

mod generate;
mod measures;
mod reference;

use super::{
    Arguments, Brackets, Column, Definition, Element, Evaluator, Expr, Function, KeyKind, Kind, Layout, Quantifier,
    Side, StandIn, Storage, Test, Value, translate,
};
use crate::grid::tests::model::{built, tid};
use crate::grid::{Config, DimensionOrder, Entry, Format, Query, Result, Scan, Schema, Span, Tid, Width};
use generate::Generator;
use reference::{Row, Truth};
use std::collections::BTreeMap;

/// Each argument is one value or an array. The time zone is UTC.
#[derive(Default)]
struct Given(Vec<Vec<Value>>);

impl Arguments for Given {
    fn value(&self, argument: usize) -> Value {
        self.0[argument][0].clone()
    }

    fn elements(
        &self,
        argument: usize,
        _expect: &mut dyn FnMut(usize) -> Result<()>,
        visit: &mut dyn FnMut(Value) -> Result<()>,
    ) -> Result<bool> {
        self.0[argument].iter().cloned().try_for_each(visit).map(|()| true)
    }

    fn labels(&self, _position: usize) -> Vec<i64> {
        Vec::new()
    }

    fn offsets_near(&self, _instant: i128) -> Span<i128> {
        Span::new(0, 0)
    }

    fn offset_spread(&self) -> i128 {
        0
    }

    fn has_infinite_intervals(&self) -> bool {
        true
    }

    fn pause(&self) {}
}

fn schema(keys: usize) -> Schema {
    Schema::new(&vec![Width::ONE; keys], keys).unwrap()
}

fn layouts(element: Element) -> Vec<Layout> {
    let constructors =
        [[true, false], [true, true], [false, true], [false, false]].map(|ends| Storage::Constructor(Brackets(ends)));
    let stand_in = Some(StandIn::Value(if element.is_time() { i64::MAX } else { 4 }));
    let storages = [Storage::Range, Storage::Pair].into_iter().chain(constructors).map(|storage| (storage, None));
    let coalescing = [Storage::Pair, constructors[0]].map(|storage| (storage, stand_in));
    storages.chain(coalescing).map(|(storage, end)| Layout { element, storage, stand_ins: [None, end] }).collect()
}

#[test]
fn a_translation_returns_every_row_that_passes_and_is_sure_of_no_other() {
    let (mut translated, mut exact, mut sure_rows) = (0, 0, 0);
    for (seed, layout) in [Element::Timestamp, Element::Date, Element::Int8].into_iter().flat_map(layouts).enumerate() {
        let definition = Definition { keys: vec![KeyKind::Ordered(Element::Int8)], layout };
        let rows = Row::all(&layout);
        let entry =
            |(number, row): (usize, &Row)| Entry::new(&[row.key], row.period(&layout).unwrap(), tid(number as u32));
        let entries: Vec<Entry> = rows.iter().enumerate().map(entry).collect();
        let grid = built(Config::new(Format::plain(1), DimensionOrder::DurationTime, Some(7), 90), &entries);
        let mut generator = Generator::new(seed as u64, layout);
        for _ in 0..600 {
            let (expr, given) = generator.clause();
            let Some(clause) = translate(&definition, &expr, true) else { continue };
            let (mut scan, mut doubted) = (Scan::default(), BTreeMap::<Tid, bool>::new());
            Evaluator { schema: &schema(1), layout: &layout, arguments: &given, query: &mut scan.query, raises: true }
                .require_clause(&clause)
                .unwrap();
            scan.start();
            while scan
                .next(&grid, |matches| {
                    matches.for_each_tid(|tid| assert!(doubted.insert(tid, matches.doubtful).is_none()))
                })
                .unwrap()
            {}
            for (row, entry) in rows.iter().zip(&entries) {
                let (truth, found) = (row.truth(&expr, &layout, &given), doubted.get(&entry.tid()));
                assert!(found.is_some() || truth != Truth::True, "{row:?} is lost by {expr:?} on {layout:?}");
                assert!(clause.may_fail || !clause.is_exact || truth != Truth::Error, "{expr:?} fails on {row:?}");
                if clause.is_exact && found == Some(&false) {
                    assert!(
                        matches!(truth, Truth::True | Truth::Error),
                        "{row:?} does not pass {expr:?} on {layout:?}"
                    );
                    sure_rows += 1;
                }
            }
            translated += 1;
            exact += usize::from(clause.is_exact);
        }
    }
    assert!(translated > 11_000 && exact > 9000 && sure_rows > 150_000, "{translated} {exact} {sure_rows}");
}

fn compare(test: Test, left: Expr, right: Expr) -> Expr {
    Expr::Compare(test, Quantifier::One, Box::new([left, right]))
}

#[test]
fn what_is_not_understood_leaves_a_cover_or_nothing() {
    let layout = Layout { element: Element::Int8, storage: Storage::Pair, stand_ins: [None; 2] };
    let definition = Definition { keys: Vec::new(), layout };
    let early =
        compare(Test::Less, Expr::Column(Column::Side(Side::Start)), Expr::Argument(0, Kind::Element(Element::Int8)));
    let outcome = |expr: Expr| translate(&definition, &expr, true).map(|clause| (clause.is_exact, clause.is_native));
    assert_eq!(outcome(early.clone()), Some((true, true)));
    assert_eq!(outcome(Expr::Or(vec![early.clone(), early.clone()])), Some((true, false)));
    assert_eq!(outcome(Expr::And(vec![early.clone(), Expr::Unknown])), Some((false, false)));
    assert_eq!(outcome(Expr::Or(vec![early.clone(), Expr::Unknown])), None);
    assert_eq!(outcome(Expr::Not(Box::new(Expr::And(vec![early, Expr::Unknown])))), None);
}

#[test]
fn a_round_number_of_seconds_is_decided_without_a_recheck() {
    let layout = Layout { element: Element::Timestamp, storage: Storage::Pair, stand_ins: [None; 2] };
    let length =
        Expr::Call(Function::Subtract, [Side::End, Side::Start].map(|side| Expr::Column(Column::Side(side))).into());
    let hours =
        Expr::Call(Function::Divide, vec![Expr::Call(Function::Epoch, vec![length]), Expr::Argument(0, Kind::Float8)]);
    let clause = translate(
        &Definition { keys: Vec::new(), layout },
        &compare(Test::Greater, hours, Expr::Argument(1, Kind::Float8)),
        false,
    );
    let grid = |microseconds: i64| {
        let entry = Entry::new(&[], layout.element.period_of_pair(Some(0), Some(microseconds)), tid(0));
        built(Config::new(Format::plain(0), DimensionOrder::DurationTime, None, 90), &[entry])
    };
    for (limit, microseconds, doubted) in
        [(1.5, 5_400_000_000, None), (1.5, 5_400_000_001, Some(false)), (1.1, 3_960_000_000, Some(true))]
    {
        let given = Given([3600.0, limit].map(|value| vec![Value::Number { value, is_exact: true }]).into());
        let (mut query, mut scan, mut found) = (Query::default(), Scan::default(), None);
        Evaluator { schema: &schema(0), layout: &layout, arguments: &given, query: &mut query, raises: false }
            .require_clause(clause.as_ref().unwrap())
            .unwrap();
        scan.query = query;
        scan.start();
        scan.next(&grid(microseconds), |matches| matches.for_each_tid(|_| found = Some(matches.doubtful))).unwrap();
        assert_eq!(found, doubted, "{limit} hours, {microseconds}");
    }
}
