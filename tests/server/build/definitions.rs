//! Which index definitions and options are accepted, and what the options do.

use postgres::error::SqlState;

use crate::fixtures::{bookings, info};
use crate::harness::Database;

#[test]
fn a_bad_option_is_refused_with_the_valid_values() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 10, "");
    for (option, named) in [
        ("s = 1", &["2", "320"][..]),
        ("s = 0", &["2", "320"]),
        ("s = 321", &["2", "320"]),
        ("s = many", &["many"]),
        ("fillfactor = 9", &["10", "100"]),
        ("fillfactor = 101", &["10", "100"]),
        ("dimension_order = sideways", &["duration_time", "time_duration"]),
        ("buffering = maybe", &["buffering"]),
        ("pages_per_range = 4", &["pages_per_range"]),
    ] {
        for statement in [
            format!("CREATE INDEX ON bookings USING rdindex (period) WITH ({option})"),
            format!("ALTER INDEX bookings_idx SET ({option})"),
        ] {
            let error = db.fails(&statement, &SqlState::INVALID_PARAMETER_VALUE).to_string();
            assert!(named.iter().all(|value| error.contains(value)), "{statement}: {error}");
        }
    }
}

#[test]
fn the_greatest_s_fits_a_page_whatever_the_values() {
    let db = Database::fresh();
    let any = |salt: u32| format!("hashint8extended(n, {salt})");
    let (a, b) = (any(4), any(5));
    let rows = format!(
        "INSERT INTO wide SELECT {}, {}, {}, int8range(least({a}, {b}), greatest({a}, {b}))
         FROM generate_series(1, 3000) n",
        any(1),
        any(2),
        any(3)
    );
    for (keys, greatest) in [("", 320), ("a,", 256), ("a, b,", 192), ("a, b, c,", 160)] {
        let index = |s| format!("CREATE INDEX wide_idx ON wide USING rdindex ({keys} period) WITH (s = {s})");
        db.run("DROP TABLE IF EXISTS wide; CREATE TABLE wide (a int8, b int8, c int8, period int8range)");
        db.run(&rows);
        let error = db.fails(&index(greatest + 1), &SqlState::INVALID_PARAMETER_VALUE).to_string();
        assert!(error.contains(&greatest.to_string()), "{error}");
        db.run(&index(greatest));
        let fullest = "SELECT max(entries) FROM rdindex_cells('wide_idx')";
        assert_eq!(db.value::<u32>(fullest), greatest);
        db.run(&rows);
        assert!(db.value::<u32>(fullest) <= greatest);
        db.run("SELECT rdindex_check('wide_idx', true)");
    }
}

#[test]
fn altered_options_take_effect_at_the_next_reindex() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 1000, "s = 20");
    let options = "SELECT i ->> 's', i ->> 'dimension_order' FROM rdindex_info('bookings_idx') i";
    let fullest = "SELECT max(entries) FROM rdindex_cells('bookings_idx')";

    db.run("ALTER INDEX bookings_idx SET (s = 4, dimension_order = time_duration)");
    db.connect().run(&bookings::insert(1000));
    assert_eq!(db.rows(options), ["20|duration_time"]);
    assert!((5..=20).contains(&db.value::<u32>(fullest)));
    bookings::assert_sound(&db);

    db.run("REINDEX INDEX bookings_idx");
    assert_eq!(db.rows(options), ["4|time_duration"]);
    assert_eq!(db.value::<u32>(fullest), 4);
    bookings::assert_sound(&db);

    db.run("ALTER INDEX bookings_idx RESET (s, dimension_order); REINDEX INDEX bookings_idx");
    assert_eq!(db.rows(options), ["NULL|duration_time"]);
}

#[test]
fn fillfactor_sets_how_full_a_build_packs_the_cells() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 100_000, "");
    let [full, half, tenth] = [100, 50, 10].map(|percent| {
        db.run(&format!("ALTER INDEX bookings_idx SET (fillfactor = {percent}); REINDEX TABLE bookings"));
        info(&db, "bookings_idx", "cells") as f64
    });
    assert!((1.5..2.5).contains(&(half / full)), "{half} cells against {full}");
    assert!((6.0..14.0).contains(&(tenth / full)), "{tenth} cells against {full}");
}

#[test]
fn an_unsupported_definition_is_refused_with_what_is_supported() {
    let db = Database::fresh();
    db.run("CREATE TABLE t (a int, note text, period tsrange, place point)");
    for (definition, named) in [
        ("INDEX ON t USING rdindex (a)", "range"),
        ("INDEX ON t USING rdindex (a, a, a, a, a, a, a, a, period)", "keys"),
        ("INDEX ON t USING rdindex (period) INCLUDE (note)", "width"),
        ("INDEX ON t USING rdindex (period DESC)", "ASC/DESC"),
        ("UNIQUE INDEX ON t USING rdindex (period)", "unique"),
    ] {
        let error = db.fails(&format!("CREATE {definition}"), &SqlState::FEATURE_NOT_SUPPORTED);
        assert!(error.to_string().contains(named), "{definition}: {error}");
    }
    db.fails("CREATE INDEX ON t USING rdindex (place, period)", &SqlState::UNDEFINED_OBJECT);
}

const OPERATOR_CLASSES: &str = "FROM pg_opclass WHERE opcmethod = (SELECT oid FROM pg_am WHERE amname = 'rdindex')";

#[test]
fn amvalidate_accepts_the_operator_classes_and_rejects_a_wrong_one() {
    let db = Database::fresh();
    assert!(db.holds(&format!("SELECT bool_and(amvalidate(oid)) {OPERATOR_CLASSES}")));
    db.run("CREATE OPERATOR CLASS wrong_ops FOR TYPE tsrange USING rdindex AS OPERATOR 1 << (point, point)");
    assert!(!db.holds(&format!("SELECT amvalidate(oid) {OPERATOR_CLASSES} AND opcname = 'wrong_ops'")));
}
