//! `rdindex_cells`, `rdindex_info`, `rdindex_check` and `rdindex_plot`: results and access.

use postgres::error::SqlState;

use crate::fixtures::{bookings, info};
use crate::harness::{Database, Server};

const FUNCTIONS: [&str; 4] = ["rdindex_cells", "rdindex_info", "rdindex_check", "rdindex_plot"];

#[test]
fn info_agrees_with_the_cells_and_the_table() {
    let db = Database::fresh();
    bookings::create_indexed(&db, 3000, "s = 10");
    db.run(&bookings::insert(2000));
    let field = |name| info(&db, "bookings_idx", name);
    assert_eq!([field("format_version"), field("s"), field("entries")], [1, 10, 5000]);
    assert_eq!(
        db.value::<String>(
            "SELECT sum(entries), count(DISTINCT column_no), count(DISTINCT (column_no, cell_no)), count(DISTINCT block)
             FROM rdindex_cells('bookings_idx')"
        ),
        format!("5000|{}|{cells}|{cells}", field("columns"), cells = field("cells"))
    );
    assert!(db.holds(
        "SELECT array_agg((column_no, cell_no)) = array_agg((column_no, cell_no) ORDER BY column_no, cell_no)
         FROM rdindex_cells('bookings_idx')"
    ));
    let bytes: f64 = db.value("SELECT pg_relation_size('bookings_idx')");
    let per_entry: f64 = db.value("SELECT rdindex_info('bookings_idx') ->> 'bytes_per_entry'");
    assert!((per_entry - bytes / 5000.0).abs() < 0.1, "{per_entry} bytes an entry of {bytes}");
}

#[test]
fn cells_are_described_in_the_units_of_the_column() {
    let db = Database::fresh();
    for (range, element, length, [start, end, duration]) in [
        ("int4range", "int", "int", ["-5", "7", "12"]),
        ("int8range", "int8", "int8", ["5000000000", "15000000000", "10000000000"]),
        ("daterange", "date", "interval", ["2016-06-08", "2016-06-14", "6 days"]),
        ("tsrange", "timestamp", "interval", ["2016-06-08 10:00", "2016-06-08 11:30:00.5", "01:30:00.5"]),
        ("tstzrange", "timestamptz", "interval", ["2016-06-08 10:00+02", "2016-06-09 10:00+00", "26 hours"]),
    ] {
        db.run(&format!(
            "CREATE TABLE one_{range} AS SELECT {range}('{start}', '{end}') AS period;
             CREATE INDEX {range}_idx ON one_{range} USING rdindex (period)"
        ));
        let described = format!(
            "SELECT (min_start::{element}, max_start::{element}, max_end::{element},
                     min_duration::{length}, max_duration::{length})
                  = ('{start}', '{start}', '{end}', '{duration}', '{duration}')
             FROM rdindex_cells('{range}_idx')"
        );
        assert!(db.holds(&described), "{:?}", db.rows(&format!("SELECT rdindex_cells('{range}_idx')")));
    }
}

#[test]
fn any_other_relation_is_refused() {
    let db = Database::fresh();
    bookings::create(&db, 10);
    db.run(
        "CREATE INDEX by_gist ON bookings USING gist (period);
         CREATE VIEW a_view AS TABLE bookings;
         CREATE TABLE parted (LIKE bookings) PARTITION BY HASH (room);
         CREATE INDEX parted_idx ON parted USING rdindex (period)",
    );
    for function in FUNCTIONS {
        for relation in ["bookings", "by_gist", "a_view", "parted_idx"] {
            let error = db.fails(&format!("SELECT {function}('{relation}')"), &SqlState::WRONG_OBJECT_TYPE);
            assert!(error.message().contains(relation), "{error}");
        }
        let missing = db.try_rows(&format!("SELECT {function}(4000000000::oid)")).unwrap_err();
        assert!(missing.as_db_error().is_some(), "{missing:?}");
    }
}

#[test]
fn the_temporary_index_of_another_session_is_refused() {
    let db = Database::fresh();
    db.run("CREATE TEMP TABLE t (period tsrange); CREATE INDEX t_idx ON t USING rdindex (period)");
    let oid: u32 = db.value("SELECT 't_idx'::regclass::oid");
    let other = db.connect();
    for function in FUNCTIONS {
        other.fails(&format!("SELECT {function}({oid})"), &SqlState::FEATURE_NOT_SUPPORTED);
    }
}

#[test]
fn inspection_needs_ownership_or_pg_stat_scan_tables() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 100, "");
    db.run(
        "CREATE ROLE keeper; ALTER TABLE bookings OWNER TO keeper;
         CREATE ROLE deputy IN ROLE keeper;
         CREATE ROLE monitor IN ROLE pg_stat_scan_tables;
         CREATE ROLE reader; GRANT ALL ON bookings TO reader",
    );
    for function in FUNCTIONS {
        let call = |role| format!("SET ROLE {role}; SELECT {function}('bookings_idx')");
        for role in ["keeper", "deputy", "monitor"] {
            assert!(!db.rows(&call(role)).is_empty());
        }
        db.fails(&call("reader"), &SqlState::INSUFFICIENT_PRIVILEGE);
    }
}

#[test]
fn the_checker_runs_index_expressions_as_the_owner_of_the_table() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create(&db, 100);
    db.run(
        "CREATE ROLE keeper; ALTER TABLE bookings OWNER TO keeper;
         CREATE FUNCTION as_keeper(period tsrange) RETURNS tsrange IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
             ASSERT current_user = 'keeper';
             RETURN period;
         END $$",
    );
    db.run(&bookings::create_index("as_keeper(period)", ""));
    db.run(bookings::CHECK);
    assert_eq!(db.rows("SELECT current_user"), ["postgres"]);
}
