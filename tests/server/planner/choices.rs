//! The plans chosen under default settings.

use crate::fixtures::bookings;
use crate::harness::{Database, Scan, Session};

#[test]
fn selective_conditions_get_the_index_even_beside_gist() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 50_000, "");
    db.run("CREATE INDEX ON bookings USING gist (period)");
    for condition in [
        "period && '[2024-03-01,2024-05-01)' AND period @@ '[1 day,30 hours]'",
        "period && '[2024-01-10,2024-01-11)' AND period @@ '[1 hour,)'",
        "period @@ '[60 min,62 min]'",
        "period && '[2024-03-01,2024-05-01)' AND upper(period) - lower(period) > '9 days'",
    ] {
        let plan = db.plan(&format!("SELECT * FROM bookings WHERE {condition}"));
        assert_eq!(plan.all("Index Name"), ["bookings_idx"], "{plan}");
    }
    let covered = db.plan(&bookings::periods(bookings::OVERLAP_AND_DURATION));
    assert!(covered.has(Scan::IndexOnly), "{covered}");
}

#[test]
fn a_condition_that_matches_most_rows_gets_a_sequential_scan() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 50_000, "");
    for condition in [
        "period && '[2024-01-15,)'",
        "period @@ '[2 min,)'",
        "period && '[2024-01-15,)' AND period @@ '(,9 days]'",
        "lower(period) > '2024-01-15'",
    ] {
        let plan = db.plan(&format!("SELECT * FROM bookings WHERE {condition}"));
        assert!(plan.has(Scan::Sequential), "{plan}");
    }
}

#[test]
fn the_keyed_index_is_chosen_exactly_when_its_key_is_given() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 50_000, "");
    db.run("CREATE INDEX by_id ON bookings USING rdindex (id, period)");
    let early = "period && '[2024-01-10,2024-01-11)'";
    for (condition, index) in [(format!("id = 7 AND {early}"), "by_id"), (early.into(), "bookings_idx")] {
        let plan = db.plan(&format!("SELECT * FROM bookings WHERE {condition}"));
        assert_eq!(plan.all("Index Name"), [index], "{plan}");
    }
}

#[test]
fn an_interval_join_is_a_nested_loop_over_the_index() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 20_000, "");
    db.run(
        "CREATE INDEX by_room ON bookings USING rdindex (room, period);
         CREATE TABLE outages AS SELECT * FROM bookings WHERE id % 499 = 0 AND NOT upper_inf(period);
         INSERT INTO outages VALUES (0, 1, NULL), (0, 1, 'empty'), (0, NULL, '[2024-05-01,2024-05-02)');
         ANALYZE outages",
    );
    for (also, index) in [
        ("true", "bookings_idx"),
        ("b.period @@ '[1 day,3 days]'", "bookings_idx"),
        ("upper(b.period) - lower(b.period) > '1 day'", "bookings_idx"),
        ("b.period @@ durationrange(duration(a.period), NULL)", "bookings_idx"),
        ("a.room = b.room", "by_room"),
    ] {
        let query = format!("SELECT a.id, b.id FROM outages a JOIN bookings b ON a.period && b.period AND {also}");
        let plan = db.plan(&query);
        assert_eq!(plan.root["Node Type"], "Nested Loop", "{plan}");
        plan.assert_searches(index);
        assert!(plan.all("Index Cond").iter().any(|condition| condition.contains("a.period")), "{plan}");
        assert!(db.assert_same_outcome(&query).unwrap() > 0);
    }
}

#[test]
fn plans_for_tables_without_the_index_are_left_alone() {
    let db = Database::fresh();
    bookings::create(&db, 5000);
    db.run(
        "CREATE INDEX ON bookings USING gist (period);
         CREATE INDEX ON bookings USING brin ((id + 1));
         CREATE INDEX ON bookings (lower(period)); ANALYZE bookings",
    );
    let explain = |session: &Session| {
        [bookings::OVERLAP, "lower(period) > '2024-12-01'", "upper_inf(period)", "id + 1 = 5"]
            .map(|condition| session.rows(&format!("EXPLAIN SELECT count(*) FROM bookings WHERE {condition}")))
    };
    db.run("LOAD 'rd_index'");
    assert_eq!(explain(&db), explain(&db.connect()));
}
