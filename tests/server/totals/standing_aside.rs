//! Where the index cannot know the answer, the server computes it. `planner/neighbours.rs` has other extensions.

use postgres::error::SqlState;

use super::{TOTALS, create};
use crate::harness::{Scan, Session, assert_same_lines};
use crate::order::spans;

const WINDOW: &str = "period && tstzrange(tick(300), tick(600))";

/// The answer is the usual one, even where totals from the index are favoured.
#[track_caller]
fn assert_same_answer(db: &Session, query: &str) {
    let [expected, found] = [Scan::Sequential, Scan::Count].map(|scan| {
        db.force(scan);
        let mut rows = db.rows(query);
        rows.sort();
        rows
    });
    assert!(!expected.is_empty(), "{query}");
    assert_same_lines(query, &found, &expected);
}

#[track_caller]
fn assert_stands_aside(db: &Session, query: &str) {
    assert_same_answer(db, query);
    let plan = db.plan(query);
    assert!(!plan.has(Scan::Count), "{plan}");
}

fn each_kind() -> [String; 3] {
    [
        format!("SELECT {TOTALS} FROM spans WHERE {WINDOW}"),
        format!("SELECT room, {TOTALS} FROM spans WHERE {WINDOW} GROUP BY 1"),
        "SELECT step, count(id) FROM generate_series(0, 900, 300) step LEFT JOIN spans ON period @> tick(step) GROUP BY 1"
            .to_owned(),
    ]
}

#[test]
fn for_what_the_index_does_not_hold() {
    let db = create("room, period", "", 2000);
    db.run("CREATE AGGREGATE public.max(timestamptz) (SFUNC = timestamptz_smaller, STYPE = timestamptz)");
    db.assert_same_totals(&format!("SELECT count(*), count(id) FROM spans WHERE {WINDOW}"));
    for (selected, rest) in [
        ("count(note)", ""),
        ("sum(id)", ""),
        ("count(DISTINCT room)", ""),
        ("sum(DISTINCT upper(period) - lower(period))", ""),
        ("count(*) FILTER (WHERE room = 3)", ""),
        ("public.max(upper(period))", ""),
        ("count(id)", "AND note IS NULL"),
        ("count(id)", "GROUP BY note"),
    ] {
        assert_stands_aside(&db, &format!("SELECT count(*), {selected} FROM spans WHERE {WINDOW} {rest}"));
    }
}

#[test]
fn near_misses_get_their_usual_answers() {
    let db = create("room, period", "", 2000);
    for (selected, rest) in [
        ("sum(lower(period) - upper(period))", ""),
        ("sum(extract(epoch FROM upper(period) - lower(period)) / 7)", ""),
        ("sum(extract(hour FROM upper(period) - lower(period)))", ""),
        ("sum(coalesce(upper(period), tick(2000)) - lower(period))", ""),
        ("sum(ended_at - lower(period))", ""),
        ("sum(age(upper(period), lower(period)))", ""),
        ("count(NULL), count(nullif(id, 500)), count(nullif(room, 3))", ""),
        ("max(room), sum(room)", ""),
        ("room", "GROUP BY ROLLUP (room)"),
        ("lower(period)::date", "GROUP BY 2"),
    ] {
        assert_same_answer(&db, &format!("SELECT count(*), {selected} FROM spans WHERE {WINDOW} {rest}"));
    }
    db.run("CREATE SEQUENCE calls");
    let volatile =
        format!("SELECT count(*) FROM spans WHERE {WINDOW} GROUP BY room * 0 + nextval('calls') % 2 IS NULL");
    assert_same_answer(&db, &volatile);
    let rows: u32 = db.value(&format!("SELECT count(*) FROM spans WHERE {WINDOW}"));
    assert_eq!(db.value::<u32>("SELECT currval('calls')"), 2 * rows);
}

#[test]
fn for_a_hashed_key() {
    let db = create("code, period", "", 2000);
    db.assert_same_totals(&format!("SELECT {TOTALS} FROM spans WHERE {WINDOW}"));
    assert_stands_aside(&db, &format!("SELECT {TOTALS} FROM spans WHERE code = 'c3' AND {WINDOW}"));
    assert_stands_aside(&db, &format!("SELECT code, {TOTALS} FROM spans WHERE {WINDOW} GROUP BY 1"));
}

#[test]
fn for_row_level_security() {
    let db = create("room, period", "", 2000);
    db.run("ALTER TABLE spans ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON spans USING (id % 2 = 0)");
    for query in each_kind() {
        let unrestricted = db.assert_same_totals(&query);
        db.run("SET ROLE pg_read_all_data");
        assert_stands_aside(&db, &query);
        assert!(db.rows(&query).iter().all(|row| !unrestricted.contains(row)), "{query}");
        db.run("RESET ROLE");
    }
}

#[test]
fn when_turned_off_or_serializable() {
    let db = create("room, period", "", 2000);
    for query in each_kind() {
        db.force_for(Scan::Count, &query);
        for setting in ["BEGIN; SET LOCAL rdindex.enable_count_scan = off", "BEGIN ISOLATION LEVEL SERIALIZABLE"] {
            db.run(setting);
            assert!(!db.plan(&query).has(Scan::Count), "{setting}: {query}");
            db.run("COMMIT");
        }
    }
}

#[test]
fn a_plan_cached_earlier_is_still_serializable() {
    let db = create("period", "", 2000);
    for query in each_kind().into_iter().chain([format!("SELECT count(*) FROM spans WHERE {WINDOW}")]) {
        spans::index(&db, "room, period", "");
        let sessions = [db.connect(), db.connect()];
        for session in &sessions {
            session.run(&format!("PREPARE q AS {query}"));
            session.force_for(Scan::Count, "EXECUTE q");
            session.run("BEGIN ISOLATION LEVEL SERIALIZABLE; EXECUTE q");
        }
        let rows = db.rows("SELECT ctid FROM spans WHERE period @> tick(300) LIMIT 2");
        let delete = |row: &str| format!("DELETE FROM spans WHERE ctid = '{row}'; COMMIT");
        sessions[0].run(&delete(&rows[0]));
        sessions[1].fails(&delete(&rows[1]), &SqlState::T_R_SERIALIZATION_FAILURE);
    }
}

#[test]
fn once_a_counted_column_may_be_null() {
    let db = create("period", "", 2000);
    db.run("PREPARE q AS SELECT count(id) FROM spans");
    db.force_for(Scan::Count, "EXECUTE q");
    db.run("ALTER TABLE spans ALTER id DROP NOT NULL; UPDATE spans SET id = NULL WHERE id <= 10");
    db.run("VACUUM spans");
    assert_eq!(db.rows("EXECUTE q"), ["1990"]);
}

#[test]
fn a_key_that_is_a_cast_of_the_column_keeps_its_groups() {
    let db = create("(room::oid), period", "", 2000);
    let query = "SELECT room, count(*) FROM spans WHERE period && '(,)' GROUP BY 1";
    assert_eq!(db.assert_same_outcome(query), Ok(11));
}

#[test]
fn a_stand_in_for_null_fails_only_where_a_row_needs_it() {
    let db = create("period", "", 10);
    db.run(
        "CREATE TABLE days AS SELECT day AS first, day + 4 AS last FROM generate_series(1, 2000) n, LATERAL (SELECT date '2020-01-01' + n) d (day);
         CREATE INDEX ON days USING rdindex (first, last)",
    );
    db.run("VACUUM ANALYZE days");
    let open_ended = "SELECT sum(coalesce(last, 'infinity') - coalesce(first, '-infinity')) FROM days";
    assert_eq!(db.assert_same_totals(open_ended), ["8000"]);
    let several = "coalesce(last, (SELECT first FROM days))";
    for query in [
        format!("SELECT sum({several} - first), count(*) FROM days"),
        format!("SELECT * FROM days ORDER BY {several} LIMIT 1"),
    ] {
        assert_eq!(db.assert_same_outcome(&query), Ok(1));
    }
}
