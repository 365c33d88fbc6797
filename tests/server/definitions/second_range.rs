//! A built-in range beside the period: as a key, and as the second time of a bitemporal table.

use super::{assert_no_filter, build_and_grow, for_each, ledger};
use crate::fixtures::{index_pages_read, info};
use crate::harness::{Database, Scan};

#[test]
fn a_range_of_one_id_is_a_key() {
    let db = Database::fresh();
    let rows =
        "SELECT id, (id % 499 - 9)::int8 AS item, daterange(date '2000-01-01' + id, date '2000-02-01' + id) AS valid
                FROM generate_series(1, 12000) id";
    build_and_grow(&db, rows, "(int8range(item, item, '[]'), valid)");
    for condition in ["= int8range(7, 7, '[]')", "&& int8range(7, 7, '[]')", "&& '[-3,2)'", "@> 7::int8", "<@ '[7,9]'"]
    {
        for window in ["", "AND valid && '[2005-01-01,2015-01-01)'"] {
            let query = format!("SELECT id FROM t WHERE int8range(item, item, '[]') {condition} {window}");
            assert_no_filter(&db, &query);
            assert!(db.assert_same_rows(&query, Scan::FETCHING) > 0, "{query}");
            let (pages, cells) = (index_pages_read(&db, &query), info(&db, "t_idx", "cells"));
            assert!(pages <= cells / 2, "{query} reads {pages} pages, of {cells} cells");
        }
    }
}

#[test]
fn a_second_range_takes_every_spelling_and_comes_back_as_it_was() {
    let db = Database::fresh();
    ledger::create(&db);
    build_and_grow(&db, "SELECT * FROM ledger_rows(1, 400)", "(item, valid, recorded) WITH (s = 6)");
    let moments = "(SELECT n, hour(n) AS moment FROM generate_series(0, 12, 2) n)";
    for condition in [
        "recorded @> moment",
        "recorded && tstzrange(moment, NULL)",
        "upper_inf(recorded)",
        "NOT upper_inf(recorded)",
        "lower(recorded) <= moment AND upper(recorded) > moment",
        "lower(recorded) = moment",
        "upper(recorded) IS NULL",
    ] {
        let condition = format!("item = md5('1')::uuid AND valid && tstzrange(hour(50), hour(350)) AND {condition}");
        let query = for_each(moments, "item, valid, recorded", &condition);
        assert_no_filter(&db, &query);
        assert!(db.assert_same_rows(&query, Scan::RETURNING) > 0, "{query}");
    }
}

#[test]
fn the_second_range_prunes_the_versions_of_one_item() {
    let db = Database::fresh();
    ledger::create(&db);
    // Each correction replaces the one before, for the same time of validity.
    let rows = "SELECT id, 1 AS item, tstzrange(hour(0), hour(24)) AS valid,
                       tstzrange(hour(id), hour(nullif(id, 40000) + 1)) AS recorded
                FROM generate_series(1, 40000) id";
    build_and_grow(&db, rows, "(item, valid, recorded)");
    let versions = "SELECT id FROM t WHERE item = 1 AND valid @> hour(5)";
    for state in ["grown", "rebuilt"] {
        let all_pages = index_pages_read(&db, versions);
        for condition in ["recorded @> hour(7001)", "upper_inf(recorded)"] {
            let query = format!("{versions} AND {condition}");
            assert_eq!(db.assert_same_rows(&query, Scan::FETCHING), 1);
            let pages = index_pages_read(&db, &query);
            assert!(pages * 3 <= all_pages, "{state}: {condition} reads {pages} pages, and all versions {all_pages}");

            db.force_for(Scan::Index, &query);
            let plan = db.executed_plan(&query);
            db.run("RESET ALL");
            for removal in ["Rows Removed by Filter", "Rows Removed by Index Recheck"] {
                let removed: f64 = plan.nodes().iter().filter_map(|node| node[removal].as_f64()).sum();
                assert_eq!(removed, 0.0, "{removal} in {plan}");
            }
        }
        db.run("REINDEX INDEX t_idx");
    }
}
