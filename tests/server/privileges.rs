//! Inspection gives a monitoring role neither the table's values nor its owner's rights.

use postgres::error::SqlState;

use crate::harness::{Database, Server, Session};

const SETUP: &str = "
    CREATE ROLE keeper; CREATE ROLE metrics IN ROLE pg_monitor;
    CREATE SCHEMA hr AUTHORIZATION keeper; GRANT USAGE ON SCHEMA hr TO metrics;
    CREATE SCHEMA mine AUTHORIZATION metrics; GRANT USAGE ON SCHEMA mine TO PUBLIC;
    CREATE TABLE hr.leave (person int, reason text, first date, last date, period daterange);
    ALTER TABLE hr.leave OWNER TO keeper;
    INSERT INTO hr.leave VALUES (7, 'surgery', '2031-04-05', '2031-05-06', '[2031-04-05,2031-05-06)')";

fn as_metrics(db: &Database) -> Session {
    let session = db.connect();
    session.run("SET SESSION AUTHORIZATION metrics");
    session
}

/// Whether values are shown. Fails if they are shown only in part.
#[track_caller]
fn sees_values(db: &Database, session: &Session) -> bool {
    let oid: u32 = db.value("SELECT 'hr.leave_idx'::regclass::oid");
    let cells: String = session.value(&format!(
        "SELECT entries, min_start, max_start, max_end, min_duration, max_duration FROM rdindex_cells({oid})"
    ));
    let plot: String = session.value(&format!("SELECT rdindex_plot({oid})"));
    session.run(&format!("SELECT rdindex_info({oid}), rdindex_check({oid}, true)"));
    let is_shown = cells == "1|2031-04-05|2031-04-05|2031-05-06|31 days|31 days";
    assert!(is_shown || cells == "1|NULL|NULL|NULL|NULL|NULL", "{cells}");
    assert_eq!(plot.contains("2031"), is_shown, "{plot}");
    is_shown
}

#[test]
fn values_take_the_right_to_read_every_column_that_the_index_is_made_from() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    db.run(SETUP);
    db.run("CREATE FUNCTION hr.span(hr.leave) RETURNS daterange IMMUTABLE LANGUAGE sql AS 'SELECT $1.period'");
    let metrics = as_metrics(&db);
    let all = ["person", "reason", "first", "last", "period"];
    for (definition, needed) in [
        ("(period)", &["period"][..]),
        ("(person, period)", &["person", "period"]),
        ("(daterange(first, last))", &["first", "last"]),
        ("(period) WHERE reason = 'surgery'", &["reason", "period"]),
        ("(hr.span(leave))", &all),
    ] {
        db.run(&format!("CREATE INDEX leave_idx ON hr.leave USING rdindex {definition}"));
        let sees_with = |privilege: String| {
            db.run(&format!("REVOKE ALL ON hr.leave FROM metrics; GRANT {privilege} ON hr.leave TO metrics"));
            sees_values(&db, &metrics)
        };
        assert!(!sees_with("INSERT, UPDATE".into()), "{definition}");
        assert!(sees_with("SELECT".into()), "{definition}");
        assert!(sees_with(format!("SELECT ({})", needed.join(", "))), "{definition}");
        for missing in needed {
            let others: Vec<_> = all.into_iter().filter(|column| column != missing).collect();
            assert!(!sees_with(format!("SELECT ({})", others.join(", "))), "{definition} without {missing}");
        }
        db.run("DROP INDEX hr.leave_idx");
    }
}

#[test]
fn values_take_the_right_to_read_every_row() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    db.run(SETUP);
    db.run("CREATE INDEX leave_idx ON hr.leave USING rdindex (period); GRANT SELECT ON hr.leave TO metrics");
    let (metrics, keeper) = (as_metrics(&db), db.connect());
    keeper.run("SET ROLE keeper");
    for (change, seen) in [
        ("ALTER TABLE hr.leave ENABLE ROW LEVEL SECURITY", [false, true]),
        ("ALTER TABLE hr.leave FORCE ROW LEVEL SECURITY", [false, false]),
        ("ALTER ROLE metrics BYPASSRLS", [true, false]),
        ("REVOKE USAGE ON SCHEMA hr FROM metrics", [false, false]),
    ] {
        db.run(change);
        assert_eq!([sees_values(&db, &metrics), sees_values(&db, &keeper)], seen, "{change}");
    }
}

#[test]
fn what_is_shown_without_values_does_not_depend_on_them() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    db.run(SETUP);
    db.run("CREATE INDEX leave_idx ON hr.leave USING rdindex (period)");
    let metrics = as_metrics(&db);
    let shown = ["[2031-04-05,2031-05-06)", "[1950-01-01,)", "empty"].map(|period| {
        db.run(&format!(
            "TRUNCATE hr.leave; INSERT INTO hr.leave (period) VALUES ('{period}'), ('[2000-01-01,2000-01-09)')"
        ));
        metrics.rows("SELECT rdindex_plot(i), rdindex_info(i), rdindex_cells(i) FROM to_regclass('hr.leave_idx') i")
    });
    assert!(shown.iter().all(|one| *one == shown[0]), "{shown:?}");
    assert!(shown[0][0].contains("2 entries") && shown[0][0].contains("</svg>"));
}

#[test]
fn the_checker_does_not_resolve_the_owners_code_by_the_callers_search_path() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    db.run(SETUP);
    as_metrics(&db).run(
        "CREATE FUNCTION mine.abs(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
             ASSERT current_user = 'metrics', 'ran as ' || current_user;
             RETURN 0;
         END $$",
    );
    db.run(
        "CREATE FUNCTION hr.inlined(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT abs($1)';
         CREATE FUNCTION hr.called(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN abs($1); END';
         GRANT SELECT ON hr.leave TO metrics",
    );
    for definition in [
        "(hr.called(person), period)",
        "(hr.inlined(person), period)",
        "((person + hr.called(5)), period)",
        "(period) WHERE hr.called(person) > 0",
        "(period) WHERE hr.inlined(person) > 0",
    ] {
        db.run(&format!("CREATE INDEX leave_idx ON hr.leave USING rdindex {definition}"));
        // Planning a query leaves the expressions in the session's cache, inlined and folded by the caller's path.
        for earlier in ["", "EXPLAIN TABLE hr.leave"] {
            let metrics = as_metrics(&db);
            metrics.run(&format!("SET search_path = mine, pg_catalog, public; {earlier}"));
            let path = metrics.rows("SELECT rdindex_check('hr.leave_idx', true); SHOW search_path");
            assert_eq!(path[1], "mine, pg_catalog, public");
        }
        db.run("DROP INDEX hr.leave_idx");
    }
}

#[test]
fn the_checker_does_not_let_the_callers_temporary_objects_stand_in_for_the_owners() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    db.run(SETUP);
    db.run(
        "CREATE FUNCTION hr.code(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END';
         CREATE INDEX by_own_code ON hr.leave USING rdindex (hr.code(person), period);
         CREATE INDEX by_built_in_code ON hr.leave USING rdindex (abs(person), daterange(first, last))",
    );
    let (metrics, check) = (as_metrics(&db), |index: &str| format!("SELECT rdindex_check('hr.{index}', true)"));
    for session in [&*db, &metrics] {
        session.run("CREATE TEMP VIEW codes AS SELECT 1");
        session.run(&check("by_built_in_code"));
    }
    db.run(&check("by_own_code"));
    metrics.fails(&check("by_own_code"), &SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE);
    metrics.run("DISCARD TEMP");
    metrics.run(&check("by_own_code"));
}

#[test]
fn the_checker_keeps_values_out_of_errors_and_notices() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    db.run(SETUP);
    let define = |body: &str| {
        db.run(&format!(
            "CREATE OR REPLACE FUNCTION hr.code(reason text) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN {body}; END $$"
        ))
    };
    define("RETURN 1");
    db.run("CREATE INDEX leave_idx ON hr.leave USING rdindex (hr.code(reason), period)");
    let (metrics, check) = (as_metrics(&db), "SELECT rdindex_check('hr.leave_idx', true)");

    define("RAISE WARNING 'saw %', reason; RETURN reason::int");
    assert!(db.fails(check, &SqlState::INVALID_TEXT_REPRESENTATION).message().contains("surgery"));
    let error = metrics.fails(check, &SqlState::INVALID_TEXT_REPRESENTATION);
    assert!(!format!("{error:?}").contains("surgery"), "{error:?}");
    assert_eq!(metrics.rows("SELECT current_user, current_setting('client_min_messages')"), ["metrics|notice"]);

    define("RAISE WARNING 'saw %', reason; RETURN 1");
    for (role, is_shown) in [("keeper", true), ("metrics", false)] {
        let output =
            server.client("psql").args([&db.name, "-Xc", &format!("SET ROLE {role}; {check}")]).output().unwrap();
        assert!(output.status.success());
        assert_eq!(String::from_utf8_lossy(&output.stderr).contains("surgery"), is_shown);
    }

    define("RETURN 2");
    let error = metrics.fails(check, &SqlState::INDEX_CORRUPTED);
    assert_eq!(error.message(), "index \"leave_idx\" has no entry for the row at (0,1)");
}
