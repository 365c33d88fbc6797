use super::*;

const MINUTE: u64 = 60_000_000;
const DAY: i64 = 86_400_000_000;
const UNITS: [Unit; 3] = [Unit::Microseconds, Unit::Days, Unit::Integer];

fn draw(title: &str, unit: Unit, cells: &[PlotCell]) -> String {
    super::draw(title, unit, cells).unwrap()
}

fn cell(starts: (i64, i64), durations: (u64, u64)) -> PlotCell {
    PlotCell { column: 0, entries: 100, heavy: false, starts: Some(starts), durations: Some(durations) }
}

fn labels(ticks: &[Tick]) -> String {
    let labels: Vec<_> = ticks.iter().map(|tick| tick.label.as_str()).collect();
    labels.join(" | ")
}

fn start_labels(unit: Unit, starts: (i64, i64)) -> String {
    let scale = Scale::of_starts(&[cell(starts, (0, 0))], 0.0, 400.0).unwrap();
    labels(&ticks::of_starts(unit, &scale))
}

fn duration_labels(unit: Unit, bands: &[(u64, u64)]) -> String {
    let cells: Vec<_> = bands.iter().map(|&band| cell((0, 0), band)).collect();
    let mut ticks = ticks::of_durations(unit, &Scale::of_durations(&cells, 180.0, 0.0).unwrap());
    ticks.sort_by(|a, b| b.position.total_cmp(&a.position));
    labels(&ticks)
}

/// The left, top, right and bottom of each rectangle in this paint, without the legend's.
fn drawn(svg: &str, paint: Paint) -> Vec<[f64; 4]> {
    let Some(path) = svg.lines().find(|line| line.contains(paint.style())) else {
        return Vec::new();
    };
    let outlines = path.split_once(" d='").unwrap().1.split('M').skip(1);
    outlines
        .map(|outline| {
            let mut numbers = outline.split([' ', 'H', 'V']);
            std::array::from_fn(|_| numbers.next().unwrap().parse().unwrap())
        })
        .collect()
}

#[test]
fn the_calendar_agrees_with_counting_days() {
    let is_leap = |year| year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let mut day = -6 * 146_097;
    for year in -400..2500 {
        let february = if is_leap(year) { 29 } else { 28 };
        for (month, length) in (1..).zip([31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) {
            assert_eq!(calendar::date_of(day), (year, month, 1));
            day += length;
            assert_eq!(calendar::date_of(day - 1), (year, month, length));
        }
    }
}

#[test]
fn start_ticks_are_round_in_the_columns_units() {
    for (unit, starts, expected) in [
        (Unit::Days, (4749, 5113), "2013-01 | 2013-04 | 2013-07 | 2013-10"),
        (Unit::Days, (-2, 0), "1999-12-30 | 1999-12-31 | 2000-01-01"),
        (Unit::Days, (-730_485, -730_485), "0001-01-01 BC"),
        (Unit::Microseconds, (-DAY, 7000 * DAY), "2000 | 2005 | 2010 | 2015"),
        (Unit::Microseconds, (-DAY / 2, DAY / 2), "1999-12-31 12:00 | 2000-01-01 00:00 | 2000-01-01 12:00"),
        (Unit::Microseconds, (-1, -1), "1999-12-31 23:59:59.999999"),
        (Unit::Integer, (-1200, 2100), "-1,000 | 0 | 1,000 | 2,000"),
    ] {
        assert_eq!(start_labels(unit, starts), expected);
    }
}

#[test]
fn duration_ticks_are_round_in_the_columns_units() {
    for (unit, band, expected) in [
        (Unit::Microseconds, (0, 70 * MINUTE), "0 | 15 min | 30 min | 45 min | 1 h"),
        (Unit::Days, (1, 9), "2 d | 4 d | 6 d | 8 d"),
        (Unit::Days, (3, 3), "3 d"),
        (Unit::Integer, (0, 2200), "0 | 500 | 1,000 | 1,500 | 2,000"),
    ] {
        assert_eq!(duration_labels(unit, &[band]), expected);
    }
}

#[test]
fn only_skewed_durations_get_a_log_scale() {
    let skewed = [(1, 10), (10, 100), (100, 10_000)];
    assert_eq!(duration_labels(Unit::Integer, &skewed), "1 | 10 | 100 | 1,000 | 10,000");
    let even = [(0, 3000), (3000, 7000), (7000, 10_000)];
    for (bands, is_log) in [(skewed, true), (even, false)] {
        let svg = draw("t", Unit::Integer, &bands.map(|band| cell((0, 9), band)));
        assert_eq!(svg.contains("log scale"), is_log);
    }
}

#[test]
fn each_kind_of_cell_has_its_place_and_paint() {
    let cells = [
        cell((0, 50), (0, 10)),
        PlotCell { column: 1, heavy: true, ..cell((50, 100), (20, 20)) },
        PlotCell { column: 2, durations: None, ..cell((0, 100), (0, 0)) },
        PlotCell { column: 3, starts: None, durations: None, ..cell((0, 0), (0, 0)) },
    ];
    let svg = draw("t", Unit::Integer, &cells);
    let [light, heavy, open] = [Paint::EvenColumn, Paint::Heavy, Paint::Open].map(|paint| {
        assert!(svg.contains(paint.meaning()));
        let rects = drawn(&svg, paint);
        assert_eq!(rects.len(), 1);
        rects[0]
    });
    assert_eq!((open[0], light[2], open[2]), (light[0], heavy[0], heavy[2]));
    assert!(open[3] < heavy[1] && heavy[1] < heavy[3] && heavy[3] < light[1]);
    assert!(svg.contains("400 entries in 4 cells and 4 columns. Not drawn: 100 with no start."));
}

#[test]
fn overlapping_cells_are_explained() {
    for (layers, is_explained) in [(1, false), (10, true)] {
        let cells: Vec<_> = (0..layers).map(|_| cell((0, 9), (0, 9))).collect();
        assert_eq!(draw("t", Unit::Days, &cells).contains("Cells overlap"), is_explained);
    }
}

#[test]
fn an_empty_index_says_so() {
    let svg = draw("t", Unit::Days, &[]);
    assert!(svg.contains("0 entries in 0 cells") && svg.ends_with("</svg>\n"));
}

#[test]
fn the_title_is_escaped_and_bounded() {
    let svg = draw("a<b>&\u{1}", Unit::Days, &[]);
    assert!(svg.contains("<title>a&lt;b&gt;&amp;?</title>") && !svg.contains("<b>"));
    assert!(draw(&"&".repeat(100_000), Unit::Days, &[]).len() < 4000);
}

#[test]
fn extreme_values_stay_on_the_page() {
    let starts = [i64::MIN, i64::MIN + 1, -1, 0, i64::MAX - 1, i64::MAX];
    let durations = [0, 1, 11, u64::MAX - 1, u64::MAX];
    let start_pairs = starts.iter().flat_map(|&a| starts.map(|b| (a, b)));
    for (a, b) in start_pairs {
        for (c, d) in durations.iter().flat_map(|&c| durations.map(|d| (c, d))) {
            let cells = [PlotCell { entries: u64::MAX, ..cell((a, a), (c, c)) }, cell((a, b), (c, d))];
            for unit in UNITS {
                let svg = draw("t", unit, &cells);
                assert!(svg.len() < 10_000 && !svg.contains("NaN") && svg.is_ascii());
                let rects = drawn(&svg, Paint::EvenColumn);
                assert_eq!(rects.len(), 2);
                for [left, top, right, bottom] in rects {
                    assert!(0.0 < left && left < right && right < RIGHT);
                    assert!(TOP < top && top < bottom && bottom < BOTTOM);
                }
            }
        }
    }
}

#[test]
fn a_million_cells_make_a_small_picture_that_keeps_its_heavy_cell() {
    let cells: Vec<_> = (0..1_000_000_u64)
        .map(|n| {
            let (band, start) = (n / 1000, (n % 1000) as i64);
            PlotCell { column: band, heavy: n == 500_500, ..cell((start, start + 1), (band, band + 1)) }
        })
        .collect();
    let svg = draw("t", Unit::Integer, &cells);
    assert!(svg.len() < 300_000 && svg.contains("drawn as one"));
    assert_eq!(drawn(&svg, Paint::Heavy).len(), 1);

    let light = [Paint::EvenColumn, Paint::OddColumn].map(|paint| drawn(&svg, paint));
    let plane = Plane::fit(Unit::Integer, &cells);
    for cell in cells.iter().step_by(997) {
        let (x, y) = plane.shape(cell).unwrap().rect.centre();
        let covers = |r: &[f64; 4]| (r[0]..=r[2]).contains(&x) && (r[1]..=r[3]).contains(&y);
        assert!(light.iter().flatten().any(covers));
    }
}
