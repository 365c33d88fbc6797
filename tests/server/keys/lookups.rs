//! Conditions on keys.

use postgres::error::SqlState;

use super::{HASHED_TYPES, colliding_keys};
use crate::fixtures::{bookings, index_pages_read, info};
use crate::harness::{Database, Scan};

const SPRING: &str = "period && '[2024-03-01,2024-06-01)'";

#[test]
fn each_key_type_built_and_grown() {
    let db = Database::fresh();
    bookings::create(&db, 1500);
    db.run(
        "CREATE TYPE colour AS ENUM ('red', 'blue'); ALTER TYPE colour ADD VALUE 'green' BEFORE 'blue';
         CREATE DOMAIN tenant AS bigint",
    );
    let long_text = "repeat(md5(room::text), 400 * (room % 3)) || room";
    for (key_type, key, scans) in [
        ("smallint", "(ARRAY[-32768, -1, 0, 32767])[room % 4 + 1]", Scan::RETURNING),
        ("integer", "(ARRAY[-2147483648, -1, 0, 2147483647])[room % 4 + 1]", Scan::RETURNING),
        ("bigint", "(ARRAY[-9223372036854775808, 0, 4294967296, 9223372036854775807])[room % 4 + 1]", Scan::RETURNING),
        ("tenant", "room", Scan::RETURNING),
        ("boolean", "room % 2 = 0", Scan::RETURNING),
        ("colour", "(enum_range(NULL::colour))[room % 3 + 1]", Scan::RETURNING),
        ("uuid", "md5(room::text)", Scan::RETURNING),
        ("varchar(9)", "(ARRAY['', ' ', 'a', 'a ', 'A', 'é'])[room % 6 + 1]", Scan::FETCHING),
        ("text", long_text, Scan::FETCHING),
    ] {
        println!("{key_type}");
        let rows = format!("SELECT CASE WHEN id % 13 <> 0 THEN ({key})::{key_type} END AS key, period FROM bookings");
        db.run(&format!(
            "DROP TABLE IF EXISTS keyed, keys;
             CREATE TABLE keyed AS {rows} WHERE id <= 700;
             CREATE INDEX keyed_idx ON keyed USING rdindex (key, period) WITH (s = 5);
             INSERT INTO keyed {rows} WHERE id > 700;
             CREATE TABLE keys AS SELECT DISTINCT key AS wanted FROM keyed;
             SELECT rdindex_check('keyed_idx', true)"
        ));
        db.run("VACUUM ANALYZE keyed");
        for condition in ["key = wanted", &format!("wanted = key AND {SPRING}"), SPRING] {
            let query = format!(
                "SELECT hashtext(wanted::text), hashtext(key::text), period FROM keys,
                 LATERAL (SELECT key, period FROM keyed WHERE {condition} OFFSET 0) matches"
            );
            assert!(db.assert_same_rows(&query, scans) > 0);
        }
        for condition in ["key IS NULL", "key IS NOT NULL", "key = ANY(ARRAY(TABLE keys))"] {
            let query = format!("SELECT hashtext(key::text), period FROM keyed WHERE {condition} AND {SPRING}");
            assert!(db.assert_same_outcome(&query).unwrap() > 0);
        }
    }
}

#[test]
fn a_boolean_key_is_an_index_condition_however_it_is_written() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE flags AS
         SELECT (ARRAY[true, false, NULL])[n % 3 + 1] AS active, int4range(n, n + 9) AS period
         FROM generate_series(1, 300) n",
    );
    db.run("CREATE INDEX ON flags USING rdindex (active, period)");
    db.run("VACUUM flags");
    for condition in ["active", "NOT active", "active = true", "active IS FALSE"] {
        assert_eq!(db.assert_same_rows(&format!("SELECT * FROM flags WHERE {condition}"), Scan::ALL), 100);
    }
}

#[test]
fn integer_keys_compare_across_widths() {
    let db = Database::fresh();
    let widths = ["int2", "int4", "int8"];
    for key_type in widths {
        db.run(&format!(
            "CREATE TABLE by_{key_type} AS
                 SELECT (n % 5 - 2)::{key_type} AS key, int4range(n, n + 9) AS period FROM generate_series(1, 500) n;
             CREATE INDEX ON by_{key_type} USING rdindex (key, period)"
        ));
        db.run(&format!("VACUUM by_{key_type}"));
        let matches = |argument: &str| {
            db.assert_same_rows(&format!("SELECT * FROM by_{key_type} WHERE key = {argument}"), Scan::ALL)
        };
        for argument_type in widths {
            assert_eq!(matches(&format!("(-1)::{argument_type}")), 100);
        }
        // Cut down to the key's width, these would equal 1.
        assert_eq!(matches("65537"), 0);
        assert_eq!(matches("4294967297"), 0);
    }
}

#[test]
fn any_subset_of_three_keys() {
    let db = Database::fresh();
    bookings::create(&db, 6000);
    db.run(
        "CREATE TABLE keyed AS
         SELECT nullif(id % 3, 2) AS tenant, nullif(room, 0)::text AS room, nullif(id % 7, 0)::int8 AS desk, period
         FROM bookings",
    );
    let conditions = ["tenant = 1", "room = '7'", "desk = 3", SPRING];
    for options in ["fillfactor = 90", "s = 4", "s = 9, dimension_order = time_duration"] {
        db.run(&format!("CREATE INDEX keyed_idx ON keyed USING rdindex (tenant, room, desk, period) WITH ({options})"));
        db.run("UPDATE keyed SET desk = 3 WHERE desk = 6; UPDATE keyed SET desk = 6 WHERE desk = 3 AND tenant = 0");
        for subset in 1..16 {
            let chosen: Vec<_> = (0..4).filter(|bit| subset >> bit & 1 == 1).map(|bit| conditions[bit]).collect();
            let query = format!("SELECT * FROM keyed WHERE {}", chosen.join(" AND "));
            assert!(db.assert_same_rows(&query, Scan::FETCHING) > 0);
        }
        db.run("SELECT rdindex_check('keyed_idx', true); DROP INDEX keyed_idx");
    }
}

#[test]
fn a_list_of_keys_uses_the_index() {
    let db = Database::fresh();
    bookings::create(&db, 20_000);
    db.run(&bookings::create_index("id, period", ""));
    for (condition, matches) in [
        ("id IN (5, 6, 6, 7000, -1)", 3),
        ("id = ANY('{5, NULL, 5}'::bigint[]) AND period && '(,)'", 1),
        ("id = ANY('{5, 6}') AND id = ANY('{6, 7}')", 1),
        ("id = ANY((SELECT '{}'::int[])::int[])", 0),
    ] {
        let query = format!("SELECT * FROM bookings WHERE {condition}");
        db.plan(&query).assert_searches("bookings_idx");
        assert_eq!(db.assert_same_outcome(&query), Ok(matches));
    }
}

#[test]
fn hash_collisions_change_no_result() {
    let db = Database::fresh();
    for (key_type, hash) in HASHED_TYPES {
        let keys = colliding_keys(&db, key_type, hash);
        db.run(&format!(
            "CREATE TABLE by_{key_type} AS
                 SELECT CASE WHEN n <= 30 THEN '{}' ELSE '{}' END::{key_type} AS key, int4range(1, 9) AS period
                 FROM generate_series(1, 100) n;
             CREATE INDEX ON by_{key_type} USING rdindex (key, period)",
            keys[0], keys[1]
        ));
        db.run(&format!("VACUUM by_{key_type}"));
        for (condition, matches) in [
            (format!("key = '{}'", keys[0]), 30),
            (format!("key = '{}' AND period @> 5", keys[1]), 70),
            (format!("key = '{}' AND key = (SELECT '{}'::{key_type})", keys[0], keys[0]), 30),
        ] {
            let query = format!("SELECT period FROM by_{key_type} WHERE {condition}");
            assert_eq!(db.assert_same_rows(&query, Scan::FETCHING), matches);
            assert_eq!(db.assert_same_outcome(&query), Ok(matches));
        }
        let both = format!("SELECT * FROM by_{key_type} WHERE key IN ('{}', '{}')", keys[0], keys[1]);
        assert_eq!(db.assert_same_outcome(&both), Ok(100));
    }
}

#[test]
#[cfg_attr(not(feature = "test_icu"), ignore = "needs a PostgreSQL that was built with ICU")]
fn a_nondeterministic_collation_decides_which_keys_are_equal() {
    let db = Database::fresh();
    db.run(
        "CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE TABLE stays (guest text COLLATE any_case, period int4range,
                             EXCLUDE USING rdindex (guest WITH =, period WITH &&));
         INSERT INTO stays VALUES ('ada', '[1,5)'), ('ADA', '[5,9)'), ('Adah', '[1,9)')",
    );
    assert_eq!(db.assert_same_rows("SELECT * FROM stays WHERE guest = 'Ada'", Scan::FETCHING), 2);
    let exact = r#"SELECT * FROM stays WHERE guest = 'ADA' COLLATE "C" AND period && '[1,9)'"#;
    assert_eq!(db.assert_same_rows(exact, Scan::FETCHING), 1);
    db.fails("INSERT INTO stays VALUES ('aDa', '[2,3)')", &SqlState::EXCLUSION_VIOLATION);
}

#[test]
fn look_ups_read_few_pages_with_many_small_keys_and_with_a_few_large_ones() {
    let db = Database::fresh();
    bookings::create(&db, 120_000);
    db.run("ALTER TABLE bookings RENAME TO source; CREATE TABLE bookings (LIKE source)");
    db.run(&bookings::create_index("room, period", ""));
    let pages = |condition: &str| index_pages_read(&db, &bookings::periods(&format!("room = 1 AND {condition}")));
    for keys in [30_000, 3] {
        db.run(&format!("TRUNCATE bookings; INSERT INTO bookings SELECT id, id % {keys}, period FROM source"));
        for state in ["grown", "rebuilt"] {
            let whole_key = pages("true");
            let case = format!("{keys} keys, {state}: {whole_key} pages for a whole key");
            if keys == 3 {
                assert!(whole_key < info(&db, "bookings_idx", "cells") / 2, "{case}");
                for condition in [bookings::DURATION, bookings::AS_OF] {
                    let pruned = pages(condition);
                    assert!(pruned <= whole_key / 2, "{case}, {pruned} with {condition}");
                }
            } else {
                assert!(whole_key <= 8, "{case}");
            }
            db.run("REINDEX INDEX bookings_idx");
        }
    }
}
