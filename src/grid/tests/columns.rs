//! Keys and filters of every width, in any mixture: their values come back, and conditions on them are exact.

use super::memory::Memory;
use super::model::{Source, built, built_with, contents, extra_of, format, half_open, run, source_of, tid};
use crate::grid::{
    Area, Config, Demand, DimensionOrder, Entry, Grid, MAX_WORDS, Matches, Period, Query, Scan, Schema, Span, Store,
    Stored, Values, WideValues, Width, Window, wide,
};
use fastrand::Rng;

const TWO: Width = Width::Words { compared: 2, carried: 0 };

struct Row {
    values: Vec<Option<Stored>>,
    entry: Entry,
    extra: Vec<u64>,
}

impl Row {
    fn new(schema: &Schema, values: Vec<Option<Stored>>, period: Period, number: usize) -> Self {
        let mut extra = [0; MAX_WORDS];
        let entry = schema.entry(|column| values[column], period, tid(number as u32), &mut extra);
        Self { values, entry, extra: extra[..schema.format.extra_count].to_vec() }
    }
}

/// Builds from the first half of the rows and inserts the rest.
fn grid_of(config: Config, rows: &[Row]) -> Grid<Memory> {
    let (first, later) = rows.split_at(rows.len() / 2);
    let entries: Vec<Entry> = first.iter().map(|row| row.entry).collect();
    let extra = |entry: &Entry| first[entries.binary_search_by_key(&entry.tid(), Entry::tid).unwrap()].extra.clone();
    let grid = built_with(config, &entries, extra);
    later.iter().for_each(|row| grid.add(&row.entry, &row.extra, |_| false).unwrap());
    grid.check().unwrap();
    grid
}

fn word(rng: &mut Rng) -> i64 {
    match rng.u8(..12) {
        0 => [i64::MIN, i64::MAX][rng.usize(..2)],
        1 => rng.i64(..),
        _ => rng.i64(-2..3) << 40,
    }
}

fn value(source: &mut Source, width: Width) -> Option<Stored> {
    let value = match width {
        Width::Range => Stored::Range(source.period()),
        Width::Words { compared, carried } => {
            Stored::words(&(0..compared + carried).map(|_| word(&mut source.rng)).collect::<Vec<_>>())
        }
    };
    Some(value).filter(|_| source.rng.u8(..10) > 0)
}

type Test = Box<dyn Fn(Option<Stored>) -> bool>;

/// A condition on a column, and the same as a test of its value.
fn demand(source: &mut Source, width: Width) -> (Demand, Test) {
    let Width::Words { compared, .. } = width else {
        let (windows, test) = source.condition();
        let test = move |value| test(if let Some(Stored::Range(period)) = value { period } else { Period::Null });
        return (Demand::Range(windows.into_iter().collect(), Area::default()), Box::new(test));
    };
    let rng = &mut source.rng;
    let number = move |words: [i64; 2]| if compared == 2 { wide(words) } else { words[0].into() };
    let (null, are_points, count) = (rng.u8(..6) == 0, rng.u8(..3) > 0, rng.usize(1..4));
    let mut point = || number([word(rng), word(rng)]);
    let spans: Vec<Span<i128>> =
        (0..count).map(|_| (point(), point())).map(|(a, b)| Span::new(a, if are_points { a } else { b })).collect();
    let demand = if compared == 2 {
        Demand::Wide(WideValues::new(null, spans.clone(), &|| ()))
    } else {
        let parts: Vec<Values> = spans.iter().map(|&span| Values::within(span)).collect();
        Demand::Word(Values { null, ..Values::union(&parts, &|| ()).unwrap() })
    };
    let test = move |value| match value {
        Some(Stored::Words([high, low, ..])) => spans.iter().any(|span| span.contains(number([high, low]))),
        _ => null,
    };
    (demand, Box::new(test))
}

#[test]
fn any_mixture_of_columns_agrees_with_a_list() {
    let (mut schemas, mut matches) = (0, 0);
    for seed in 0..150 {
        let mut source = Source::new(seed, 0);
        let kinds = [Width::ONE, Width::ONE, TWO, Width::Words { compared: 1, carried: 1 }, Width::Range];
        let widths: Vec<Width> = (0..source.rng.usize(1..=7)).map(|_| kinds[source.rng.usize(..5)]).collect();
        let Some(schema) = Schema::new(&widths, source.rng.usize(..=widths.len())) else { continue };
        let mut row = |number| {
            let values = widths.iter().map(|&width| value(&mut source, width)).collect();
            Row::new(&schema, values, source.period(), number)
        };
        let rows: Vec<Row> = (0..600).map(&mut row).collect();
        let config = Config::new(schema.format, DimensionOrder::DurationTime, None, 90);
        let grid =
            grid_of(if seed % 3 == 0 { config } else { Config { max_links: 9, max_entries: 8, ..config } }, &rows);

        let (mut scan, mut entries, mut words) = (Scan::default(), Vec::new(), Vec::new());
        let mut take = |matches: &Matches<'_>| {
            matches.gather_words(&mut words);
            matches.gather(&mut entries)
        };
        scan.start();
        while scan.next(&grid, &mut take).unwrap() {}
        assert_eq!(entries.len(), rows.len());
        for (entry, words) in entries.iter().zip(words.chunks(schema.format.word_count())) {
            let row = rows.iter().find(|row| row.entry == *entry).unwrap();
            let stored = |column| schema.value(column, entry.tag(), words, source.has_infinities).unwrap();
            assert_eq!((0..widths.len()).map(stored).collect::<Vec<_>>(), row.values);
        }

        for _ in 0..40 {
            let (mut query, mut expected) = (Query::default(), rows.iter().collect::<Vec<_>>());
            for _ in 0..source.rng.u8(1..5) {
                let column = source.rng.usize(..widths.len());
                let (demand, test) = demand(&mut source, widths[column]);
                query.require_column(&schema, column, demand, &|| ()).unwrap();
                expected.retain(|row| test(row.values[column]));
            }
            matches += expected.len();
            assert!(run(&grid, query).unwrap().iter().eq(expected.iter().map(|row| &row.entry)), "seed {seed}");
        }
        schemas += 1;
    }
    assert!(schemas > 140 && matches > 100_000, "{schemas} {matches}");
}

fn pages_read(grid: &Grid<Memory>, schema: &Schema, demands: Vec<(usize, Demand)>) -> (usize, usize) {
    let (mut query, before) = (Query::default(), grid.store.0.reads.get());
    demands.into_iter().for_each(|(column, demand)| query.require_column(schema, column, demand, &|| ()).unwrap());
    let rows = run(grid, query).unwrap().len();
    (grid.store.0.reads.get() - before, rows)
}

#[test]
fn keys_that_do_not_fit_the_order_still_lead_to_their_rows() {
    for widths in [&[TWO][..], &[TWO, TWO], &[Width::ONE; 5]] {
        let schema = Schema::new(widths, widths.len()).unwrap();
        let words = |key: usize, column: usize| {
            [0, 1].map(|half| Rng::with_seed((key * 16 + column * 2 + half) as u64).i64(..))
        };
        let row = |number: usize| {
            let values = (0..widths.len()).map(|column| Some(Stored::words(&words(number % 500, column)))).collect();
            Row::new(&schema, values, half_open(number as i64, number as i64 + 9), number)
        };
        let rows: Vec<Row> = (0..50_000).map(row).collect();
        let grid = grid_of(Config::new(schema.format, DimensionOrder::DurationTime, None, 90), &rows);
        let equal = |column: usize| match (widths[column], words(7, column)) {
            (TWO, both) => Demand::Wide(WideValues::new(false, vec![Span::new(wide(both), wide(both))], &|| ())),
            (_, [first, _]) => Demand::Word(Values::only(first.into())),
        };
        let (pages, found) =
            pages_read(&grid, &schema, (0..widths.len()).map(|column| (column, equal(column))).collect());
        assert!(pages <= 6 && found == 100, "{widths:?}: {pages} pages, {found} rows");
        // Repeated values take a byte for each word, and not eight.
        let bytes = grid.store.block_count() as usize * 8192 / rows.len();
        assert!(bytes < 20 + 2 * schema.format.word_count(), "{widths:?}: {bytes} bytes a row");
    }
}

#[test]
fn a_second_range_prunes_pages() {
    let schema = Schema::new(&[Width::Range], 0).unwrap();
    let row = |number: usize| {
        let [valid, known] = [1, 3].map(|scale| half_open(scale * number as i64, scale * number as i64 + 9));
        Row::new(&schema, vec![Some(Stored::Range(known))], valid, number)
    };
    let rows: Vec<Row> = (0..60_000).map(row).collect();
    let grid = grid_of(Config::new(schema.format, DimensionOrder::DurationTime, None, 90), &rows);
    for start in [3000, 150_000] {
        let demand = Demand::Range(Window::overlapping(half_open(start, start + 1)).into(), Area::default());
        let (pages, found) = pages_read(&grid, &schema, vec![(0, demand)]);
        assert!(pages <= 4 && found == 3, "{pages} pages, {found} rows");
    }
}

#[test]
fn stretches_built_apart_make_one_index() {
    for seed in 0..24 {
        let config = Config {
            max_links: 6,
            max_entries: 5,
            ..Config::new(format(seed), DimensionOrder::DurationTime, None, 90)
        };
        let mut source = Source::new(seed, config.format.key_count);
        let list = source.entries(700);
        let (grid, mut sorted) = (Grid { store: Memory::default(), config }, list.clone());
        config.slab_axis().sort(&mut sorted);
        grid.begin_build();
        let stretch = |(number, entries): (usize, &[Entry])| {
            let cut = if number == 0 { Entry::MIN } else { entries[0] };
            grid.build_stretch(cut, source_of(entries, |entry| extra_of(&config.format, entry))).unwrap()
        };
        let slabs: Vec<_> = sorted.chunks(source.rng.usize(90..800)).enumerate().flat_map(stretch).collect();
        grid.build_trunk(slabs.into_iter()).unwrap();
        source.verify(&grid, &list, 20);
        assert_eq!(contents(&grid), contents(&built(config, &list)));
    }
}
