//! `INCLUDE`.

use super::{build_and_grow, ledger};
use crate::harness::{Database, Scan};

/// A type, and values that must come back as they are.
const INCLUDED: [(&str, [&str; 3]); 16] = [
    ("boolean", ["true", "false", "true"]),
    (r#""char""#, ["a", "", "~"]),
    ("smallint", ["-32768", "0", "32767"]),
    ("bigint", ["-9223372036854775808", "0", "9223372036854775807"]),
    ("real", ["-0", "0", "NaN"]),
    ("float8", ["-0", "0", "-Infinity"]),
    ("timetz", ["12:00+00", "13:00+01", "24:00-15:59"]),
    ("interval", ["1 day", "24 hours", "-178000000 years"]),
    ("macaddr", ["00:00:00:00:00:00", "08:00:2b:01:02:03", "ff:ff:ff:ff:ff:ff"]),
    (
        "uuid",
        ["00000000000000000000000000000000", "0190a1b2c3d470008000000000000001", "ffffffffffffffffffffffffffffffff"],
    ),
    // These three have no operator class.
    ("tid", ["(0,1)", "(4294967295,65535)", "(7,0)"]),
    ("pg_lsn", ["0/0", "FFFFFFFF/FFFFFFFF", "1/2"]),
    ("point", ["(0,-0)", "(1.5,NaN)", "(1e300,-1)"]),
    ("int8range", ["empty", "(,)", "[-9223372036854775808,9223372036854775807)"]),
    ("daterange", ["[-infinity,infinity]", "(,2024-01-01)", "[2024-01-01,infinity)"]),
    ("tstzrange", ["(2024-01-01,2024-01-02]", "[2024-01-01,2024-01-01]", "[-infinity,)"]),
];

#[test]
fn an_index_only_scan_returns_each_type_as_it_was() {
    let db = Database::fresh();
    for (sql_type, values) in INCLUDED {
        println!("{sql_type}");
        let rows = format!(
            "SELECT id, (ARRAY['{}']::{sql_type}[])[id % 5] AS extra,
                    CASE WHEN id % 19 = 0 THEN NULL ELSE int4range(id, id + id % 7) END AS period
             FROM generate_series(1, 200) id",
            values.join("', '")
        );
        build_and_grow(&db, &rows, "(period) INCLUDE (extra, id) WITH (s = 5)");
        for condition in
            ["period && '[20,150)'", "period IS NULL", "period = 'empty'", "period && '(,)' AND extra IS NULL"]
        {
            let query = format!("SELECT id, extra, period FROM t WHERE {condition}");
            assert!(db.assert_same_rows(&query, Scan::RETURNING) > 0, "{query}");
        }
    }
}

#[test]
fn included_columns_follow_updates_beside_keys_filters_and_a_pair() {
    let db = Database::fresh();
    ledger::create(&db);
    let rows = "SELECT *, lower(valid) AS since, upper(valid) AS until FROM ledger_rows(1, 1500)";
    for (columns, condition) in [
        ("site, valid, ratio", "site = 1 AND valid && tstzrange(hour(100), hour(1200)) AND ratio = 0"),
        ("since, until", "since < hour(1200) AND until > hour(100)"),
    ] {
        build_and_grow(&db, rows, &format!("({columns}) INCLUDE (id, item, term)"));
        db.run("UPDATE t SET item = md5(id::text)::uuid, term = NULL WHERE id % 3 = 0");
        db.run("VACUUM t");
        let query = format!("SELECT id, item, term, {columns} FROM t WHERE {condition}");
        assert!(db.assert_same_rows(&query, Scan::RETURNING) > 0);
        assert!(db.assert_same_outcome(&format!("{query} AND term = '1 day' AND id > 500")).unwrap() > 0);

        db.force_for(Scan::IndexOnly, &query);
        let plan = db.executed_plan(&query);
        assert_eq!(plan.scans(Scan::IndexOnly)[0]["Heap Fetches"], 0, "{plan}");
        db.run("RESET ALL; SELECT rdindex_check('t_idx', true)");
    }
}

#[test]
fn an_included_column_has_no_say_in_a_constraint() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE stays (id int, period int4range, EXCLUDE USING rdindex (period WITH &&) INCLUDE (id));
         INSERT INTO stays VALUES (1, '[1,5)'), (2, '[4,6)'), (NULL, '[4,6)'), (1, '[5,9)') ON CONFLICT DO NOTHING",
    );
    assert_eq!(db.rows("SELECT * FROM stays ORDER BY period"), ["1|[1,5)", "1|[5,9)"]);
}

/// Dictionaries of all these values would take a page by themselves.
#[test]
fn a_few_hundred_wide_values_leave_cells_full() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE t AS SELECT n / 20 AS key, int4range(n, n + 1) AS period,
             md5((n % 256)::text)::uuid AS a, md5((n % 256 + 999)::text)::uuid AS b FROM generate_series(1, 20000) n;
         CREATE INDEX t_idx ON t USING rdindex (key, period) INCLUDE (a, b)",
    );
    assert!(db.value::<u32>("SELECT pg_relation_size('t_idx') / 20000") < 60);
}
