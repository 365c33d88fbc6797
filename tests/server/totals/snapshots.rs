//! Totals are of the rows that the snapshot sees.

use super::{TOTALS, create};
use crate::harness::{Database, Scan, Server};

const WINDOW: &str = "period && tstzrange(tick(200), tick(800))";

#[test]
fn changed_and_uncommitted_rows_count_only_where_they_are_visible() {
    let db = create("room, period", "s = 8", 2000);
    let queries = [
        format!("SELECT {TOTALS} FROM spans WHERE {WINDOW}"),
        format!("SELECT room, {TOTALS} FROM spans WHERE {WINDOW} GROUP BY 1"),
        format!(
            "SELECT at, {TOTALS} FROM unnest(ARRAY[tick(-9), tick(300), tick(600)]) at LEFT JOIN spans ON period @> at GROUP BY 1"
        ),
    ];
    let (old, writer) = (db.connect(), db.connect());
    old.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let at_first = queries.each_ref().map(|query| old.compare_totals(query).unwrap());
    let new_room = "INSERT INTO spans (id, room, period) VALUES (0, 77, tstzrange(tick(-900), tick(9000)))";
    for (change, end) in [
        // A group, and the extremes, that only its own transaction sees.
        (new_room, "ROLLBACK"),
        ("DELETE FROM spans WHERE id % 7 = 0 AND id < 500", "ROLLBACK"),
        ("DELETE FROM spans WHERE id % 5 = 0 AND id < 500", "COMMIT"),
        ("UPDATE spans SET note = 'changed' WHERE id % 3 = 0 AND id < 500", "COMMIT"),
        ("UPDATE spans SET room = 1 WHERE id % 6 = 0 AND id < 500", "COMMIT"),
        ("UPDATE spans SET period = tstzrange(lower(period), tick(3000)) WHERE id % 13 = 0 AND id < 500", "COMMIT"),
        (new_room, "COMMIT"),
        ("DELETE FROM spans WHERE room = 77", "COMMIT"),
    ] {
        writer.run(&format!("BEGIN; {change}"));
        for query in &queries {
            writer.compare_totals(query).unwrap();
            db.assert_same_totals(query);
        }
        writer.run(end);
        db.run("VACUUM (TRUNCATE false) spans");
        for (query, at_first) in queries.iter().zip(&at_first) {
            db.assert_same_totals(query);
            assert_eq!(&old.compare_totals(query).unwrap(), at_first);
        }
    }
}

#[test]
fn a_cursor_over_groups_keeps_its_snapshot() {
    let db = create("room, period", "s = 8", 3000);
    let query = format!("SELECT room, {TOTALS} FROM spans WHERE {WINDOW} GROUP BY 1");
    let expected = db.assert_same_totals(&query);
    let (reader, declare) = (db.connect(), format!("DECLARE paused CURSOR FOR {query}"));
    reader.force_for(Scan::Count, &declare);
    let mut found = reader.rows(&format!("BEGIN; {declare}; FETCH 2 paused"));
    db.run("INSERT INTO spans TABLE spans; DELETE FROM spans WHERE id % 2 = 0");
    db.run("VACUUM (TRUNCATE false) spans");
    found.extend(reader.rows("FETCH ALL paused"));
    found.sort();
    assert_eq!(found, expected);
}

/// A long scan copies the visibility map. The copy must not speak for the entries that come later.
#[test]
fn rows_that_arrive_during_a_long_scan_stay_unseen() {
    let primary = Server::new(&["autovacuum = off"]);
    let db = Database::on(&primary);
    let standby = primary.standby(&[]);
    // The pages have room for more, and the second table has one that is not all-visible.
    for (name, kind, change) in [("a", "", ""), ("b", "", "UPDATE b SET id = 1 WHERE id = 1"), ("c", "UNLOGGED", "")] {
        db.run(&format!(
            "CREATE {kind} TABLE {name} WITH (fillfactor = 50) AS SELECT id, int4range(id, id + 5) AS period FROM generate_series(1, 20000) id;
             CREATE INDEX ON {name} USING rdindex (period); ALTER TABLE {name} SET (fillfactor = 100)"
        ));
        db.run(&format!("VACUUM FREEZE {name}"));
        db.run(change);
        standby.catch_up_with(&primary);
        let query = format!("SELECT period FROM {name} WHERE lower(period) > 0");
        let readers: Vec<_> =
            [db.connect()].into_iter().chain(kind.is_empty().then(|| standby.connect(&db.name))).collect();
        for reader in &readers {
            reader.force_for(Scan::IndexOnly, &query);
            reader.run(&format!("BEGIN; DECLARE long CURSOR FOR {query}; MOVE 8000 IN long"));
        }
        db.run(&format!("BEGIN; INSERT INTO {name} SELECT id, period FROM {name} WHERE id % 40 = 0; ROLLBACK"));
        db.run(&format!("VACUUM {name}"));
        db.run(&format!("INSERT INTO {name} SELECT id, period FROM {name} WHERE id % 40 = 1"));
        standby.catch_up_with(&primary);
        for reader in &readers {
            assert_eq!(reader.rows("FETCH ALL long").len(), 12000, "{name}");
        }
    }
}
