//! A table with a column for each kind of key, filter and period.

use crate::harness::{Scan, Session};

/// Creates `ledger`, empty, and `ledger_rows(first, last)`. The id decides a row, and `valid` moves on with it.
pub fn create(db: &Session) {
    db.run(
        "CREATE TYPE timerange AS RANGE (subtype = time);
         CREATE TABLE ledger (
             id bigint, site int, shelf smallint, item uuid, owner uuid, digest bytea, day date, code char(3),
             price numeric, ratio float8, term interval, host inet, active boolean,
             valid tstzrange, recorded tstzrange, weight numrange, hours timerange, free datemultirange);
         CREATE FUNCTION pick(id bigint, salt int, choices int) RETURNS int IMMUTABLE
             RETURN abs(hashint8extended(id, salt) % choices);
         CREATE FUNCTION hour(n bigint) RETURNS timestamptz IMMUTABLE RETURN to_timestamp(1704067200 + n * 3600);
         CREATE FUNCTION ledger_rows(first bigint, last bigint) RETURNS SETOF ledger LANGUAGE sql AS $$
             SELECT id, nullif(pick(id, 1, 5), 4), pick(id, 2, 2),
                    md5(nullif(pick(id, 3, 6), 5)::text)::uuid, lpad(pick(id, 4, 3)::text, 32, '0')::uuid,
                    sha256(int4send(pick(id, 5, 3))), date '2024-01-01' + pick(id, 6, 3),
                    (ARRAY['a', 'a ', 'B'])[1 + pick(id, 7, 3)],
                    (ARRAY[1.0, 1.00, 2.5, 'NaN'])[1 + pick(id, 8, 4)],
                    ('{0, -0, 0.5, NaN}'::float8[])[1 + pick(id, 9, 4)],
                    ('{1 day, 24 hours, 1 month, 30 days}'::interval[])[1 + pick(id, 10, 4)],
                    inet '10.0.0.1' + pick(id, 11, 2), pick(id, 12, 4) > 0,
                    CASE WHEN id % 50 <> 0 THEN tstzrange(hour(id), hour(id + pick(id, 13, 30))) END,
                    tstzrange(hour(pick(id, 14, 9)), hour(nullif(pick(id, 15, 4), 0) + pick(id, 14, 9))),
                    numrange(id / 10.0, (id + pick(id, 16, 9)) / 10.0, (ARRAY['[)', '[]', '()'])[1 + pick(id, 17, 3)]),
                    timerange(make_time(pick(id, 18, 20), 0, 0), make_time(pick(id, 18, 20) + pick(id, 19, 4), 0, 0)),
                    datemultirange(daterange(d, d + pick(id, 20, 3)), daterange(d + 9, d + 9 + pick(id, 21, 3)))
             FROM generate_series(first, last) id, LATERAL (SELECT date '2024-01-01' + id::int) days (d)
         $$",
    );
}

/// An index of each layout, and a condition that it serves.
const INDEXES: [(&str, &str); 9] = [
    ("(valid, site)", "site = 1"),
    ("(item, valid)", "item = md5('1')::uuid"),
    ("(owner, shelf, digest, ratio, term, code, price, valid)", "ratio = 0 AND term = '1 day' AND price = 1"),
    ("(int8range(id, id, '[]'), valid)", "int8range(id, id, '[]') && '[100,200)'"),
    ("(host, valid, recorded)", "recorded @> hour(2)"),
    ("(int8range(id, id + 5)) INCLUDE (id, item, term, valid, recorded)", "int8range(id, id + 5) && '[100,200)'"),
    ("(weight)", "weight && '[10,20]'"),
    ("(day, hours)", "hours @> time '12:00'"),
    ("(free)", "free && daterange('2024-03-01', '2024-06-01')"),
];

/// Every other index has small cells, so that they split often.
pub fn create_indexes(db: &Session) {
    for (number, (definition, _)) in INDEXES.iter().enumerate() {
        let options = if number % 2 == 0 { "WITH (s = 8)" } else { "" };
        db.run(&format!("CREATE INDEX ledger_{number} ON ledger USING rdindex {definition} {options}"));
    }
}

/// Adds `count` rows.
pub fn insert(count: u32) -> String {
    format!(
        "INSERT INTO ledger
         SELECT added.* FROM (SELECT coalesce(max(id), 0) FROM ledger) so_far (id),
             ledger_rows(so_far.id + 1, so_far.id + {count}) added"
    )
}

/// Fails unless each index passes its check and finds the rows of a sequential scan.
pub fn assert_sound(db: &Session) {
    for (number, (_, condition)) in INDEXES.iter().enumerate() {
        db.run(&format!("SELECT rdindex_check('ledger_{number}', true)"));
        let query = format!("SELECT id FROM ledger WHERE {condition}");
        assert!(db.assert_same_rows(&query, Scan::FETCHING) > 0, "{query} finds nothing");
    }
    db.assert_same_rows(
        "SELECT id, item, term, valid, recorded FROM ledger WHERE int8range(id, id + 5) && '(,)'",
        &[Scan::IndexOnly],
    );
}
