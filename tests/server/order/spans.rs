//! The table `spans`, which holds each period as a range and as a pair, and the ways to index and to spell it.

use crate::fixtures::range_types::{RANGE_TYPES, RangeType};
use crate::fixtures::with;
use crate::harness::{Database, Session};

pub const TSTZRANGE: &RangeType = &RANGE_TYPES[1];

const COLUMNS: &str = "id int NOT NULL, room int, token uuid, code text, note text";

/// Creates the table anew, with `tick(n)` for the `n`th point in time. Rows start at ticks 0 to 999 and last up to 200,
/// so that many tie and some last no time. A few lack a start, an end, a range or their keys.
pub fn create(db: &Session, kind: &RangeType, rows: u32) {
    let RangeType { range, element, .. } = kind;
    let tick = match *element {
        "date" => "date '2024-01-01' + n".to_owned(),
        "int4" => "n - 500".to_owned(),
        "int8" => "(n - 500) * 10000000000".to_owned(),
        _ => format!("{element} '1999-12-10' + n * interval '61 min 0.250001 s'"),
    };
    db.run(&format!(
        "DROP TABLE IF EXISTS spans; DROP FUNCTION IF EXISTS tick;
         CREATE FUNCTION tick(n int) RETURNS {element} IMMUTABLE STRICT PARALLEL SAFE RETURN {tick};
         CREATE TABLE spans ({COLUMNS}, started_at {element}, ended_at {element}, period {range});
         SELECT setseed(0.5);
         INSERT INTO spans
         SELECT id, room, md5(room::text)::uuid, 'c' || room, CASE WHEN id % 3 = 0 THEN 'noted' END,
                started_at, ended_at, CASE WHEN id % 89 <> 0 THEN {range}(started_at, ended_at) END
         FROM (SELECT id, nullif(id % 11, 10) AS room, floor(random() * 1000)::int AS start,
                      floor(200 ^ random())::int - 1 AS length
               FROM generate_series(1, {rows}) id) generated,
              LATERAL (SELECT CASE WHEN id % 97 <> 0 THEN tick(start) END,
                              CASE WHEN id % 53 <> 0 THEN tick(start + length) END) bounds (started_at, ended_at)"
    ));
}

/// Replaces the table's index.
pub fn index(db: &Session, columns: &str, options: &str) {
    println!("index on ({columns}) {options}");
    db.run("DROP INDEX IF EXISTS spans_idx");
    db.run(&format!("CREATE INDEX spans_idx ON spans USING rdindex ({columns}) {}", with(options)));
    db.wait_for_indexes();
    db.run("VACUUM ANALYZE spans");
}

/// Copies the rows into `parted`, whose partitions `low`, `middle` and `high` go by room, and indexes some of them.
pub fn create_parted(db: &Session, columns: &str, indexed: &[&str]) {
    db.run(
        "DROP TABLE IF EXISTS parted;
         CREATE TABLE parted (LIKE spans) PARTITION BY LIST (room);
         CREATE TABLE low PARTITION OF parted FOR VALUES IN (0, 1, 2, NULL);
         CREATE TABLE middle PARTITION OF parted FOR VALUES IN (3, 4, 5);
         CREATE TABLE high (gone int, LIKE spans); ALTER TABLE high DROP gone;
         ALTER TABLE parted ATTACH PARTITION high DEFAULT;
         INSERT INTO parted TABLE spans",
    );
    for table in indexed {
        db.run(&format!("CREATE INDEX ON {table} USING rdindex ({columns})"));
    }
    db.run("VACUUM ANALYZE parted");
}

/// An index's period, and a way for queries to name its parts.
pub struct Spelling {
    pub columns: String,
    pub start: String,
    pub end: String,
    /// A pair has none.
    range: Option<String>,
    element: &'static str,
}

impl Spelling {
    pub fn column(kind: &RangeType) -> Self {
        Self::of_range(kind, "period".to_owned())
    }

    /// By `lower()` and `upper()` of the constructor.
    pub fn constructor(kind: &RangeType, brackets: &str) -> Self {
        Self::of_range(kind, format!("{}(started_at, ended_at, '{brackets}')", kind.range))
    }

    /// By the constructor's arguments.
    pub fn arguments(kind: &RangeType, brackets: &str) -> Self {
        Self { start: "started_at".to_owned(), end: "ended_at".to_owned(), ..Self::constructor(kind, brackets) }
    }

    pub fn pair(kind: &RangeType) -> Self {
        Self { columns: "started_at, ended_at".to_owned(), range: None, ..Self::arguments(kind, "[)") }
    }

    /// A constructor that has a late end in place of a missing one.
    pub fn coalesced(kind: &RangeType) -> Self {
        let end = "coalesce(ended_at, tick(5000))".to_owned();
        let range = format!("{}(started_at, {end})", kind.range);
        Self { start: "started_at".to_owned(), end, ..Self::of_range(kind, range) }
    }

    fn of_range(kind: &RangeType, range: String) -> Self {
        let (start, end) = (format!("lower({range})"), format!("upper({range})"));
        Self { columns: range.clone(), start, end, range: Some(range), element: kind.element }
    }

    /// A condition for the rows that overlap the time between two ticks.
    pub fn window(&self, from: u32, to: u32) -> String {
        format!("{} < tick({to}) AND {} > tick({from})", self.start, self.end)
    }

    /// Each exact spelling of the length.
    pub fn lengths(&self) -> Vec<String> {
        let mut lengths = vec![format!("{} - {}", self.end, self.start)];
        if self.has_time_of_day() {
            lengths.push(format!("extract(epoch FROM {})", lengths[0]));
        }
        lengths.extend(self.range.iter().map(|range| format!("duration({range})")));
        lengths
    }

    pub fn has_time_of_day(&self) -> bool {
        self.element.starts_with("timestamp")
    }
}

/// A database with `spans` of `tstzrange`, and an index on it.
pub fn indexed(columns: &str, options: &str, rows: u32) -> Database<'static> {
    let db = Database::fresh();
    create(&db, TSTZRANGE, rows);
    index(&db, columns, options);
    db
}

pub fn spellings() -> [Spelling; 3] {
    [Spelling::column(TSTZRANGE), Spelling::arguments(TSTZRANGE, "[)"), Spelling::pair(TSTZRANGE)]
}
