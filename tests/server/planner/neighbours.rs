//! Beside another extension that changes a table's paths, which `neighbour.c` stands for.

use std::process::Command;
use std::sync::LazyLock;

use crate::fixtures::bookings;
use crate::harness::{Database, Scan, Session, in_checkout, output_of, pgrx_pg_config, scratch_dir};

const CONDITIONS: [&str; 3] = [bookings::OVERLAP, "lower(period) > '2024-12-01'", "true"];
const TABLES: [&str; 2] = ["bookings", "parted"];

static LIBRARY: LazyLock<String> = LazyLock::new(|| {
    let (library, source) = (scratch_dir().join("neighbour.so"), in_checkout("tests/server/planner/neighbour.c"));
    let headers = output_of(Command::new(pgrx_pg_config()).arg("--includedir-server"));
    output_of(
        Command::new("cc")
            .args(["-shared", "-fPIC", "-D_GNU_SOURCE"])
            .arg(source)
            .arg("-I")
            .arg(headers)
            .arg("-o")
            .arg(&library),
    );
    library.display().to_string()
});

fn create() -> Database<'static> {
    let db = Database::fresh();
    bookings::create_indexed(&db, 20_000, "");
    db.run("ALTER TABLE bookings ALTER id SET NOT NULL");
    bookings::copy_into_partitions(&db);
    db
}

fn beside(db: &Database, is_loaded_first: bool, action: &str) -> Session {
    let (session, mut libraries) = (db.connect(), ["rd_index", &LIBRARY]);
    libraries.rotate_left(is_loaded_first.into());
    session.run(&format!("LOAD '{}'; LOAD '{}'; SET neighbour.action = '{action}'", libraries[0], libraries[1]));
    session
}

fn counts() -> impl Iterator<Item = String> {
    TABLES
        .into_iter()
        .flat_map(|table| CONDITIONS.map(|condition| format!("SELECT count(*) FROM {table} WHERE {condition}")))
}

fn totals() -> impl Iterator<Item = String> {
    counts().map(|count| count.replace("count(*)", "count(id), sum(upper(period) - lower(period)), max(upper(period))"))
}

fn first_rows() -> impl Iterator<Item = String> {
    counts().map(|count| count.replace("count(*)", "lower(period)") + " ORDER BY 1 LIMIT 10")
}

#[test]
fn rows_that_another_extension_adds_are_not_lost() {
    let db = create();
    for (is_loaded_first, acts_first) in [(true, true), (true, false), (false, true), (false, false)] {
        let session = beside(&db, is_loaded_first, "twice");
        session.run(&format!("SET neighbour.acts_first = {acts_first}"));
        for count in counts() {
            assert!(db.plan(&count).has(Scan::Count), "{count}");
            for query in [count.replace("count(*)", "count(id)"), count] {
                assert_eq!(
                    session.value::<u32>(&query),
                    2 * db.value::<u32>(&query),
                    "{query}: {is_loaded_first} {acts_first}"
                );
            }
        }
    }
}

#[test]
fn rows_that_another_extension_adds_are_in_totals_and_in_order() {
    let db = create();
    assert!(totals().all(|query| db.plan(&query).has(Scan::Count)));
    assert!(first_rows().all(|query| db.plan(&query).is_ordered()));
    db.run("CREATE TABLE doubled AS TABLE bookings UNION ALL TABLE bookings");
    for (is_loaded_first, acts_first) in [(true, true), (true, false), (false, true), (false, false)] {
        let session = beside(&db, is_loaded_first, "twice");
        session.run(&format!("SET neighbour.acts_first = {acts_first}"));
        // With or without an index, the server cannot sort partitions that are themselves an Append.
        for query in totals().chain(first_rows().filter(|query| !query.contains("parted"))) {
            let on_doubled = TABLES.iter().fold(query.clone(), |query, table| query.replace(table, "doubled"));
            assert_eq!(session.rows(&query), db.rows(&on_doubled), "{query}: {is_loaded_first} {acts_first}");
        }
    }
}

#[test]
fn an_idle_extension_changes_no_plan() {
    let db = create();
    for is_loaded_first in [true, false] {
        let session = beside(&db, is_loaded_first, "");
        for query in
            counts().flat_map(|count| [count.replace("count(*)", "*"), count]).chain(totals()).chain(first_rows())
        {
            assert_eq!(session.plan(&query).root, db.plan(&query).root);
        }
    }
}

#[test]
fn a_hint_against_index_scans_is_obeyed() {
    let db = create();
    for is_loaded_first in [true, false] {
        let session = beside(&db, is_loaded_first, "no_index");
        let queries = counts().flat_map(|count| [count.replace("count(*)", "max(period::text)"), count]);
        for query in queries.chain(totals()).chain(first_rows()) {
            let plan = session.plan(&query);
            assert!(![Scan::Count, Scan::Index, Scan::IndexOnly].into_iter().any(|scan| plan.has(scan)), "{plan}");
            assert_eq!(session.rows(&query), db.rows(&query));
        }
    }
}

#[test]
fn a_hint_that_leaves_only_scans_in_page_order_leaves_no_count() {
    let db = create();
    let session = beside(&db, false, "page_order");
    session.run("SET neighbour.acts_first = on");
    for table in TABLES {
        for selected in ["count(*)", "count(id), sum(upper(period) - lower(period))"] {
            let query = format!("SELECT {selected} FROM {table} WHERE lower(period) > '2024-12-30'");
            let plan = session.plan(&query);
            assert!(plan.all("Custom Plan Provider").contains(&"RdIndexPageScan") && !plan.has(Scan::Count), "{plan}");
            assert!(db.plan(&query).has(Scan::Count), "{query}");
            assert_eq!(session.rows(&query), db.rows(&query));
        }
    }
}

#[test]
fn a_hint_for_an_index_scan_keeps_the_conditions() {
    let db = create();
    let session = beside(&db, true, "index");
    for table in TABLES {
        for condition in ["period && '[2024-01-15,)'", "lower(period) > '2024-01-15'"] {
            let query = format!("SELECT sum(id) FROM {table} WHERE {condition}");
            let plan = session.plan(&query);
            assert!(db.plan(&query).has(Scan::Sequential));
            assert!(plan.has(Scan::Index) && plan.all("Filter").is_empty(), "{plan}");
            assert_eq!(session.rows(&query), db.rows(&query));
        }
    }
}

#[test]
fn a_change_that_another_extension_may_wrap_reads_its_table_by_the_servers_scans() {
    let db = create();
    let has_our_scan = |session: &Session, query: &str| !session.plan(query).all("Custom Plan Provider").is_empty();
    for is_loaded_first in [true, false] {
        let (session, mut steps) = (db.connect(), ["LOAD 'rd_index'".to_owned(), String::new()]);
        steps[1] = format!("LOAD '{}'; SET neighbour.action = 'wrap'", *LIBRARY);
        steps.rotate_left(is_loaded_first.into());
        session.run(&steps.join(";"));
        for table in TABLES {
            let condition = "WHERE lower(period) = '2024-12-01'";
            assert!(has_our_scan(&session, &format!("SELECT * FROM {table} {condition}")));
            for change in
                [format!("UPDATE {table} SET room = 0 {condition}"), format!("DELETE FROM {table} {condition}")]
            {
                assert!(has_our_scan(&db, &change) && !has_our_scan(&session, &change), "{change}");
            }
        }
    }
}

#[test]
fn an_index_that_another_extension_frees_is_left_alone() {
    let db = create();
    for is_loaded_first in [true, false] {
        let session = beside(&db, is_loaded_first, "no_indexes");
        for count in counts() {
            assert!(session.plan(&count).all("Index Name").is_empty(), "{count}");
            assert_eq!(session.value::<u32>(&count), db.value::<u32>(&count), "{count}");
        }
        for query in totals().chain(first_rows()) {
            assert!(session.plan(&query).all("Index Name").is_empty(), "{query}");
        }
    }
}
