//! A small database that uses every kind of object and index definition that a dump, an upgrade
//! or a replica has to carry.

use postgres::error::SqlState;

use crate::harness::{Scan, Session};

pub const TABLE: &str = "
    CREATE TYPE timerange AS RANGE (subtype = time);
    CREATE TYPE board AS ENUM ('full', 'none');
    CREATE TABLE bookings (
        id integer PRIMARY KEY, room integer, guest text, period tstzrange, wanted durationrange,
        cleaning_from timestamp, cleaning_to timestamp, account uuid, board board, rate numeric,
        recorded tstzrange, budget numrange, breakfast timerange, outings datemultirange)";

pub const INDEXES: &str = "
    CREATE INDEX by_period ON bookings USING rdindex (period)
        WITH (s = 16, dimension_order = time_duration);
    CREATE INDEX by_guest ON bookings USING rdindex (guest, period) WITH (fillfactor = 70);
    CREATE INDEX by_cleaning ON bookings USING rdindex (tsrange(cleaning_from, cleaning_to))
        WHERE room < 10;
    ALTER TABLE bookings ADD CONSTRAINT no_double_booking
        EXCLUDE USING rdindex (room WITH =, period WITH &&);
    CREATE INDEX by_account ON bookings USING rdindex (account, board, period, recorded, rate) INCLUDE (id);
    CREATE INDEX by_budget ON bookings USING rdindex (budget);
    CREATE INDEX by_breakfast ON bookings USING rdindex (breakfast, board);
    CREATE INDEX by_outings ON bookings USING rdindex (outings);
    ALTER TABLE bookings ADD CONSTRAINT one_account_at_a_time
        EXCLUDE USING rdindex (int8range(room, room, '[]') WITH =, period WITH &&, account WITH <>);
    CREATE VIEW long_stays AS
        SELECT id, duration(period) FROM bookings WHERE period @@ durationrange('6 days', NULL)";

const QUERIES: [&str; 11] = [
    "SELECT * FROM long_stays",
    "SELECT * FROM bookings WHERE period && '[2024-03-01,2024-05-01)' AND period @@ '[2 days,4 days]'",
    "SELECT * FROM bookings WHERE upper(period) - lower(period) < '2 days'",
    "SELECT * FROM bookings WHERE guest = 'guest 7' AND period && '[2024-01-01,2025-01-01)'",
    "SELECT * FROM bookings WHERE room = 3 AND period @> '2024-02-05 06:00'::timestamptz",
    "SELECT * FROM bookings WHERE room < 10 AND tsrange(cleaning_from, cleaning_to) @@ '[1 hour,)'",
    "SELECT * FROM bookings WHERE account = md5('7')::uuid AND upper_inf(recorded) AND rate = 80.5",
    "SELECT * FROM bookings WHERE budget @> 120.25",
    "SELECT * FROM bookings WHERE breakfast @> time '06:10' AND board = 'full'",
    "SELECT * FROM bookings WHERE outings && daterange('2024-03-01', '2024-04-01')",
    "SELECT * FROM bookings WHERE int8range(room, room, '[]') && '[3,5)' AND account <> md5('7')::uuid",
];

/// Books each of 20 rooms once a week. Some bookings have no period or an empty one.
pub fn book(session: &Session, weeks: std::ops::Range<u32>) {
    session.run(&format!(
        "INSERT INTO bookings
         SELECT id, id % 20, 'guest ' || id % 37,
                CASE WHEN id % 100 = 0 THEN NULL WHEN id % 100 = 1 THEN 'empty'
                     ELSE tstzrange(arrival, arrival + (1 + id % 7) * interval '1 day') END,
                durationrange(id % 5 * interval '1 day', NULL),
                arrival - (1 + id % 90) * interval '1 minute', arrival,
                md5((id % 37)::text)::uuid, (enum_range(NULL::board))[id % 3], 80 + id % 4 * 0.5,
                tstzrange(arrival - interval '30 days', CASE WHEN id % 3 = 0 THEN arrival END),
                numrange(id % 400 * 0.5, id % 400 * 0.5 + id % 9, '[]'),
                timerange(make_time(6, id % 60, 0), make_time(7 + id % 3, 0, 0)),
                datemultirange(daterange(arrival::date, arrival::date + 1), daterange(arrival::date + 3, arrival::date + 4))
         FROM generate_series({} * 20, {} * 20 - 1) id,
              LATERAL (SELECT timestamp '2024-01-01' + id / 20 * interval '7 days') a (arrival)",
        weeks.start, weeks.end
    ));
}

pub fn create(session: &Session) {
    session.run(TABLE);
    book(session, 0..100);
    session.run(INDEXES);
    book(session, 100..150);
    session.run("VACUUM ANALYZE bookings");
}

/// The definitions of the indexes, then the rows of each query. Fails unless the indexes are
/// sound, give those rows, and refuse a double booking.
pub fn verified_contents(session: &Session) -> Vec<String> {
    let mut contents = session.rows(
        "SELECT pg_get_indexdef(c.oid), rdindex_check(c.oid, true)
         FROM pg_class c JOIN pg_am am ON am.oid = c.relam WHERE amname = 'rdindex' ORDER BY relname",
    );
    assert_eq!(contents.len(), 9, "{contents:?}");
    for query in QUERIES {
        assert!(session.assert_same_rows(query, Scan::FETCHING) > 0, "{query} finds nothing");
        contents.extend(session.rows(&format!("{query} ORDER BY id")));
    }
    session.fails(
        "INSERT INTO bookings (id, room, period) VALUES (-1, 3, '[2024-02-01,2024-03-01)')",
        &SqlState::EXCLUSION_VIOLATION,
    );
    contents
}
