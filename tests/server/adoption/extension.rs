//! The extension as a set of objects: where they go, their comments, and dropping them.

use postgres::error::SqlState;

use super::hotel;
use crate::harness::{Database, Scan, Server, Session};

const MEMBERS: &str = "
    (SELECT classid, objid FROM pg_depend
     WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'rd_index'))";

/// Look-alikes, in `public`, of what the extension's script or library might look up by name.
const DECOYS: &str = "
    CREATE FUNCTION public.decoy(tstzrange, tstzrange) RETURNS boolean
        LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RAISE ''a decoy was called''; END';
    CREATE OPERATOR public.&& (FUNCTION = public.decoy, LEFTARG = tstzrange, RIGHTARG = tstzrange);
    CREATE TYPE public.durationrange AS RANGE (subtype = interval);
    CREATE FUNCTION public.decoy(tstzrange, public.durationrange) RETURNS boolean RETURN true;
    CREATE OPERATOR public.@@ (
        FUNCTION = public.decoy, LEFTARG = tstzrange, RIGHTARG = public.durationrange);
    CREATE FUNCTION public.duration(tstzrange) RETURNS interval
        LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN ''3 days''; END';
    CREATE FUNCTION public.lower(tstzrange) RETURNS timestamptz
        LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN ''2000-01-01''; END'";

fn create_stays(session: &Session) {
    session.run(
        "CREATE TABLE public.stays AS
         SELECT n % 5 AS room, tstzrange(day, day + (1 + n % 9) * interval '1 day') AS period
         FROM generate_series(1, 2000) n,
              LATERAL (SELECT timestamptz '2024-01-01' + n * interval '1 day') d (day);
         CREATE INDEX stays_index ON public.stays USING rdindex (room, period)",
    );
    session.run("VACUUM ANALYZE public.stays");
}

/// Uses every part of an extension in `schema`, from a new connection.
fn assert_works_from(schema: &str, search_path: &str, db: &Database) {
    let session = db.connect();
    session.run(&format!("SET search_path = {search_path}"));
    for condition in [
        format!("{schema}.duration(period) > '7 days'"),
        format!("period OPERATOR({schema}.@@) {schema}.durationrange('2 days', '4 days')"),
        "period OPERATOR(pg_catalog.&&) '[2025-01-01,2025-03-01)'::tstzrange".to_owned(),
        "pg_catalog.lower(period) >= '2028-01-01'".to_owned(),
    ] {
        let query = format!("SELECT period FROM public.stays WHERE {condition}");
        assert!(session.assert_same_rows(&query, Scan::ALL) > 0, "{query} finds nothing");
    }
    let index = "'public.stays_index'";
    session.run(&format!("SELECT {schema}.rdindex_check({index}, true)"));
    let entries = [
        format!("SELECT {schema}.rdindex_info({index}) ->> 'entries'"),
        format!("SELECT sum(entries) FROM {schema}.rdindex_cells({index})"),
    ];
    assert_eq!(entries.map(|query| session.value::<u32>(&query)), [2000, 2000]);
    assert!(session.holds(&format!("SELECT {schema}.rdindex_plot({index}) LIKE '%<svg%'")));
}

#[test]
fn it_works_in_any_schema_and_after_a_move() {
    let db = Database::without_extension(Server::shared());
    db.run(r#"CREATE SCHEMA "Odd; name"; CREATE EXTENSION rd_index SCHEMA "Odd; name""#);
    let schemas = format!(
        "SELECT DISTINCT schema FROM {MEMBERS} m, pg_identify_object(classid, objid, 0) WHERE schema IS NOT NULL"
    );
    assert_eq!(db.rows(&schemas), [r#""Odd; name""#]);
    create_stays(&db);
    assert_works_from(r#""Odd; name""#, "''", &db);

    db.run("CREATE SCHEMA moved; ALTER EXTENSION rd_index SET SCHEMA moved");
    assert_eq!(db.rows(&schemas), ["moved"]);
    assert_works_from("moved", "''", &db);
}

#[test]
fn look_alikes_on_the_search_path_change_nothing() {
    let db = Database::without_extension(Server::shared());
    db.run(DECOYS);
    db.run("SET search_path = public, pg_catalog");
    db.run("CREATE SCHEMA ranges; CREATE EXTENSION rd_index SCHEMA ranges");
    create_stays(&db);
    assert_works_from("ranges", "public, pg_catalog", &db);

    // Each look-alike is true of every row, so taking it for the real thing would lose rows.
    db.force(Scan::Index);
    for condition in ["duration(period) = '3 days'", "lower(period) < '2001-01-01'", "period @@ '[1 day,2 days]'"] {
        let count = format!("SELECT count(*) FROM stays WHERE {condition}");
        assert_eq!(db.value::<u32>(&count), 2000, "{condition}");
    }
}

#[test]
fn a_connection_outlives_the_extension() {
    let db = Database::fresh();
    hotel::create(&db);
    let contents = hotel::verified_contents(&db);
    let other = db.connect();
    let short_stays = "SELECT count(*) FROM bookings WHERE upper(period) - lower(period) < '2 days'";
    other.force_for(Scan::Count, short_stays);
    other.run(&format!("PREPARE short_stays AS {short_stays}"));
    let count: u32 = other.value("EXECUTE short_stays");

    db.fails("DROP EXTENSION rd_index", &SqlState::DEPENDENT_OBJECTS_STILL_EXIST);
    db.run("DROP EXTENSION rd_index CASCADE");
    assert!(db.rows("SELECT amname FROM pg_am WHERE amname = 'rdindex'").is_empty());
    assert_eq!(db.value::<u32>(short_stays), count);
    assert_eq!(other.value::<u32>("EXECUTE short_stays"), count);

    // The objects come back under new OIDs, so nothing may remember the old ones.
    db.run("DROP TABLE bookings; DROP TYPE timerange, board; CREATE EXTENSION rd_index");
    hotel::create(&db);
    assert_eq!(hotel::verified_contents(&db), contents);
    assert!(other.plan("EXECUTE short_stays").has(Scan::Count));
    assert_eq!(other.value::<u32>("EXECUTE short_stays"), count);
}

#[test]
fn every_object_has_a_comment() {
    let db = Database::fresh();
    // Array types are left out, as PostgreSQL's own have no comments either.
    let objects = db.rows(&format!(
        "SELECT pg_describe_object(classid, objid, 0), description IS NOT NULL
         FROM {MEMBERS} member
         LEFT JOIN pg_description ON (classoid, objoid) = (classid, objid)
         WHERE (classid, objid) NOT IN (SELECT tableoid, typarray FROM pg_type)"
    ));
    assert!(objects.contains(&"access method rdindex|t".to_owned()), "{objects:#?}");
    let bare: Vec<_> = objects.iter().filter(|object| object.ends_with("|f")).collect();
    assert!(bare.is_empty(), "no COMMENT on {bare:#?}");
    assert!(db.holds("SELECT obj_description(oid, 'pg_extension') <> '' FROM pg_extension WHERE extname = 'rd_index'"));
}
