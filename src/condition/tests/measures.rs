//! Starts, ends and lengths as the index reads, orders and adds them, against SQL's rules applied to each row.

use super::generate::Generator;
use super::reference::Row;
use super::{Given, layouts, schema};
use crate::condition::measure::Reading;
use crate::condition::{
    Column, Definition, Direction, Element, Expr, Function, INFINITE, Layout, Order, Quantity, Ruler, Side, Storage,
    Sums, Tally, measure_of,
};
use crate::grid::tests::model::{built, tid};
use crate::grid::tests::races::ranked;
use crate::grid::{Config, DimensionOrder, Entry, Format, Matches, Query, Ranking, Scan};

#[test]
fn a_measure_is_the_rows_own_and_is_ordered_and_added_up_so() {
    let (mut values, mut bounded) = (0, 0);
    for (seed, layout) in [Element::Timestamp, Element::Date, Element::Int8].into_iter().flat_map(layouts).enumerate() {
        let (definition, rows) = (Definition { keys: Vec::new(), layout }, Row::all(&layout));
        let entry =
            |(number, row): (usize, &Row)| Entry::new(&[row.key], row.period(&layout).unwrap(), tid(number as u32));
        let entries: Vec<Entry> = rows.iter().enumerate().map(entry).collect();
        let grid = built(Config::new(Format::plain(1), DimensionOrder::DurationTime, Some(2 + seed % 5), 90), &entries);
        let mut generator = Generator::new(seed as u64, layout);
        for number in 0..120 {
            let (expr, given) = generator.measure();
            let Some((measure, _)) = measure_of(&definition, &expr) else { continue };
            let ruler = Ruler::new(measure, &layout, &given);
            let (mut expected, mut unreadable) = (Sums::NONE, 0);
            for (row, entry) in rows.iter().zip(&entries) {
                let infinite = |value: i128| measure.is_length() && value.abs() > 1 << 60;
                let truth = row.number(&expr, &layout, &given);
                let truth = truth
                    .map(|value| value.map(|value| if infinite(value) { value.signum() * INFINITE } else { value }));
                match ruler.read(entry) {
                    Reading::Null => assert_eq!(truth, Some(None), "{expr:?} of {row:?} on {layout:?}"),
                    Reading::Value(value) => {
                        assert_eq!(truth, Some(Some(value)), "{expr:?} of {row:?} on {layout:?}");
                        expected.add(value);
                        values += 1;
                    }
                    Reading::Failing(_) | Reading::Lost => unreadable += 1,
                }
            }

            let order = Order::new(ruler, Direction { is_descending: number % 2 == 0, nulls_first: number % 4 < 2 });
            let found = ranked(&grid, Query::default(), &order, usize::MAX);
            assert_eq!(found.len(), rows.len());
            assert!(found.iter().all(|(entry, floor)| order.rank(entry) >= *floor), "{expr:?} on {layout:?}");
            bounded += found.iter().filter(|(entry, floor)| order.rank(entry) == *floor).count();

            let grouped = &[0][..number % 2];
            let mut tally = Tally::new(&[Quantity::Measure(measure)], grouped, (&schema(1), &layout), &given);
            let (mut scan, mut handed_back, mut total, mut groups) = (Scan::default(), 0, Sums::NONE, 0);
            scan.start();
            let mut hand_back = |rest: &Matches<'_>| {
                handed_back += rest.count();
                Ok(())
            };
            while scan.next(&grid, |matches| tally.add(matches, &mut hand_back)).unwrap() {}
            while let Some(group) = tally.take_group() {
                total.merge(&group.sums[1]);
                groups += 1;
            }
            assert_eq!((total, handed_back), (expected, unreadable), "{expr:?} on {layout:?}");
            assert_eq!(groups, [1, 3][number % 2]);
        }
    }
    assert!(values > 50_000 && bounded > 20_000, "{values} {bounded}");
}

/// Full cells are in order of start as far as they were built, and are ranked without a look at each entry.
#[test]
fn full_cells_are_given_in_order() {
    let layout = Layout { element: Element::Int8, storage: Storage::Pair, stand_ins: [None; 2] };
    let (definition, mut rng) = (Definition { keys: Vec::new(), layout }, fastrand::Rng::with_seed(1));
    let entry = |number| {
        let start = rng.i64(0..3000);
        Entry::new(&[], layout.element.period_of_pair(Some(start), Some(start + rng.i64(1..50))), tid(number))
    };
    let entries: Vec<Entry> = (0..12_000).map(entry).collect();
    let grid = built(Config::new(Format::plain(0), DimensionOrder::DurationTime, None, 90), &entries[..11_500]);
    entries[11_500..].iter().for_each(|entry| grid.insert(entry).unwrap());
    let [start, end] = Side::BOTH.map(|side| Expr::Column(Column::Side(side)));
    for expr in [start.clone(), end.clone(), Expr::Call(Function::Subtract, vec![end, start])] {
        for is_descending in [false, true] {
            let ruler = Ruler::new(measure_of(&definition, &expr).unwrap().0, &layout, &Given::default());
            let order = Order::new(ruler, Direction { is_descending, nulls_first: false });
            let found = ranked(&grid, Query::default(), &order, usize::MAX);
            assert!(found.iter().all(|(entry, floor)| order.rank(entry) >= *floor), "{expr:?}");
            let mut found: Vec<Entry> = found.into_iter().map(|(entry, _)| entry).collect();
            found.sort_by_key(Entry::tid);
            assert!(found == entries, "{expr:?}");
        }
    }
}
