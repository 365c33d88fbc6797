//! Many keys and filters at once, the place of the period among them, and what `uuid` keys cost.

use super::{assert_no_filter, build_and_grow, for_each, ledger};
use crate::fixtures::{index_pages_read, info};
use crate::harness::{Database, Scan};

#[test]
fn seven_columns_beside_the_period_wherever_it_stands() {
    let db = Database::fresh();
    ledger::create(&db);
    let conditions = [
        ("site", "site >= 1"),
        ("item", "item <> md5('1')::uuid"),
        ("ratio", "ratio = 0"),
        ("term", "term = '24 hours'"),
        ("owner", "owner > '00000000000000000000000000000000'"),
        ("day", "day < '2024-01-03'"),
        ("recorded", "recorded && tstzrange(hour(3), hour(8))"),
    ];
    let window = "valid && tstzrange(hour(100), hour(700))";
    for (keys, options) in [(0, "WITH (s = 5)"), (3, ""), (6, "WITH (s = 5, dimension_order = time_duration)")] {
        let mut columns = conditions.map(|(column, _)| column).to_vec();
        columns.insert(keys, "valid");
        let columns = columns.join(", ");
        build_and_grow(&db, "SELECT * FROM ledger_rows(1, 800)", &format!("({columns}) {options}"));
        let all = conditions.map(|(_, condition)| condition);
        let chosen = all.into_iter().map(str::to_owned).chain([all.join(" AND "), all[2..5].join(" AND ")]);
        for condition in chosen {
            let query = format!("SELECT {columns} FROM t WHERE {condition} AND {window}");
            assert_no_filter(&db, &query);
            assert!(db.assert_same_rows(&query, Scan::ALL) > 0, "{query}");
        }
        assert_eq!(["keys", "filters"].map(|field| info(&db, "t_idx", field) as usize), [keys, 7 - keys]);
    }
}

#[test]
fn seven_keys_of_the_widest_values_fit_a_page() {
    let db = Database::fresh();
    let keys = ["a", "b", "c", "d", "e", "f", "g"];
    let values = keys.map(|key| format!("md5('{key}' || id)::uuid AS {key}")).join(", ");
    let rows = format!(
        "SELECT id, {values}, int8range(-abs(hashint8extended(id, 1)), abs(hashint8extended(id, 2))) AS period
         FROM generate_series(1, 3000) id"
    );
    build_and_grow(&db, &rows, &format!("({}, period)", keys.join(", ")));
    for key in keys {
        let query = format!("SELECT {}, period FROM t WHERE {key} <= md5('{key}8')::uuid", keys.join(", "));
        assert!(db.assert_same_rows(&query, Scan::ALL) > 0);
    }
    assert_eq!(info(&db, "t_idx", "keys"), 7);
}

#[test]
fn only_an_index_that_needs_it_has_the_second_format() {
    let db = Database::fresh();
    ledger::create(&db);
    for (definition, layout) in [
        ("(valid)", [1, 0, 0, 0]),
        ("(site, shelf, active, valid)", [1, 3, 0, 0]),
        ("(site, id, id)", [1, 1, 0, 0]),
        ("(site, shelf, active, id, valid)", [2, 4, 0, 0]),
        ("(item, valid)", [2, 1, 0, 0]),
        ("(valid, site)", [2, 0, 1, 0]),
        ("(site, valid, recorded) INCLUDE (id, item)", [2, 1, 1, 2]),
        // The period is the first range of a time type, or else the first range.
        ("(int8range(id, id), valid, recorded)", [2, 1, 1, 0]),
        ("(weight, free)", [2, 1, 0, 0]),
        ("(weight, int8range(id, id))", [2, 0, 1, 0]),
    ] {
        db.run(&format!("DROP INDEX IF EXISTS tried; CREATE INDEX tried ON ledger USING rdindex {definition}"));
        let found = ["format_version", "keys", "filters", "included"].map(|field| info(&db, "tried", field));
        assert_eq!(found, layout, "{definition}");
    }
}

const RANDOM: &str = "md5((?)::text)::uuid";
/// These differ in their last bytes alone.
const SEQUENTIAL: &str = "('0190a1b2c3d47000' || lpad(to_hex(?), 16, '0'))::uuid";

#[test]
fn random_and_sequential_uuids_are_found_in_few_pages() {
    let db = Database::fresh();
    for spelling in [RANDOM, SEQUENTIAL] {
        let uuid = |number: &str| spelling.replace('?', number);
        let rows = format!(
            "SELECT id, {} AS tenant, {} AS item, int4range(id, id + 500) AS period FROM generate_series(1, 20000) id",
            uuid("id % 3"),
            uuid("id % 1999")
        );
        let wanted =
            format!("(SELECT n, {} AS tenant, {} AS item FROM generate_series(0, 2100, 300) n)", uuid("1"), uuid("n"));
        for columns in ["item, period, tenant", "tenant, item, period"] {
            build_and_grow(&db, &rows, &format!("({columns})"));
            let few_from = format!("t.item >= a.item AND t.item < {} AND period @> 6000", uuid("n + 40"));
            for condition in ["t.item = a.item", "t.tenant = a.tenant AND t.item = a.item", &few_from] {
                assert!(db.assert_same_rows(&for_each(&wanted, columns, condition), Scan::RETURNING) > 0);
            }
            let one = format!("SELECT period FROM t WHERE tenant = {} AND item = {}", uuid("1"), uuid("1000"));
            assert!(db.assert_same_rows(&one, Scan::ALL) > 0);
            let (pages, cells) = (index_pages_read(&db, &one), info(&db, "t_idx", "cells"));
            assert!(pages <= 8 && cells >= 20, "{spelling} in ({columns}): {pages} pages read, of {cells} cells");
        }
    }
}

#[test]
fn a_repeated_uuid_costs_little_more_than_an_integer() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE t AS
         SELECT n % 1000 AS number, md5((n % 1000)::text)::uuid AS item, int4range(n, n + 1 + n % 900) AS period
         FROM generate_series(1, 40000) n;
         CREATE INDEX by_number ON t USING rdindex (number, period);
         CREATE INDEX by_item ON t USING rdindex (item, period)",
    );
    // Sixteen bytes in each entry would more than double the cells.
    let [by_number, by_item] = ["by_number", "by_item"].map(|index| info(&db, index, "cells"));
    assert!(by_item * 2 <= by_number * 3, "{by_item} cells with a uuid, {by_number} with an integer");
}

#[test]
fn an_s_that_suited_a_hashed_uuid_is_taken_and_lowered() {
    let db = Database::fresh();
    db.run("CREATE TABLE t (room uuid, period int4range)");
    db.run("CREATE INDEX t_idx ON t USING rdindex (room, period) WITH (s = 256); ALTER INDEX t_idx SET (s = 255)");
    assert_eq!(info(&db, "t_idx", "s"), 192);
    db.fails("ALTER INDEX t_idx SET (s = 257)", &postgres::error::SqlState::INVALID_PARAMETER_VALUE);
}

#[test]
fn the_classes_and_the_option_of_gist_are_taken_by_name() {
    let db = Database::fresh();
    ledger::create(&db);
    db.run(&ledger::insert(300));
    db.run(
        "CREATE INDEX named ON ledger USING rdindex (item public.gist_uuid_ops, site gist_int4_ops, code gist_bpchar_ops, valid range_ops)
             WITH (buffering = auto);
         CREATE TABLE t (room text, period tsrange, EXCLUDE USING rdindex (room gist_text_ops WITH =, period WITH &&))",
    );
    let query = "SELECT id FROM ledger WHERE item = md5('1')::uuid AND site < 3 AND code = 'a' AND valid && '(,)'";
    super::assert_no_filter(&db, query);
    assert!(db.assert_same_rows(query, Scan::FETCHING) > 0);
    db.fails("INSERT INTO t VALUES ('a', '(,)'), ('a', '(,)')", &postgres::error::SqlState::EXCLUSION_VIOLATION);
}
