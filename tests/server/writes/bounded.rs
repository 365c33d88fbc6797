//! One insert does little, keeps what it has done, and waits for no heavyweight lock.

use std::thread;

use postgres::error::SqlState;

use crate::fixtures::load::Load;
use crate::fixtures::{bookings, info, with};
use crate::harness::{Database, Server};

#[test]
fn no_insert_touches_many_pages() {
    let db = Database::fresh();
    bookings::create(&db, 120_000);
    db.run("ALTER TABLE bookings RENAME TO source");
    for (options, order) in
        [("", "lower(period)"), ("", "id"), ("dimension_order = time_duration", "id"), ("s = 200", "id")]
    {
        db.run("DROP TABLE IF EXISTS bookings; CREATE TABLE bookings (LIKE source)");
        db.run(&bookings::create_index("period", options));
        let most: u64 = db.value(&format!(
            "WITH inserted AS (INSERT INTO bookings SELECT * FROM source ORDER BY {order}
                               RETURNING pg_stat_get_xact_blocks_fetched('bookings_idx'::regclass) AS so_far)
             SELECT max(pages) FROM (SELECT so_far - lag(so_far) OVER (ORDER BY so_far) AS pages FROM inserted) each"
        ));
        // The free space map's pages count too.
        assert!((4..=200).contains(&most), "{options} by {order}: {most} pages");
        bookings::assert_sound(&db);
    }
}

#[test]
fn inserts_that_time_out_leak_no_page() {
    let db = Database::fresh();
    for options in ["", "s = 12"] {
        db.run("DROP TABLE IF EXISTS ticks; CREATE TABLE ticks (period int8range) WITH (autovacuum_enabled = off)");
        db.run(&format!("CREATE INDEX ticks_idx ON ticks USING rdindex (period) {}", with(options)));
        for round in 0..150_i64 {
            let endless = format!(
                "SET LOCAL statement_timeout = 4;
                 INSERT INTO ticks SELECT int8range(n, n + 1 + n % 500) FROM (SELECT generate_series({}, 1::int8 << 40)) t (n)",
                round * 5000
            );
            db.fails(&endless, &SqlState::QUERY_CANCELED);
        }
        db.run("SELECT rdindex_check('ticks_idx', true)");
        let pages: u64 = db.value("SELECT pg_relation_size('ticks_idx') / 8192");
        let (cells, free) = (info(&db, "ticks_idx", "cells"), info(&db, "ticks_idx", "free_pages"));
        assert!(pages - cells - free <= 8 + cells / 5, "{options}: {pages} pages, {cells} cells, {free} free");
    }
}

#[test]
fn writers_and_vacuum_take_no_page_lock() {
    let server = Server::new(&[]);
    let db = Database::on(&server);
    bookings::create_indexed(&db, 1000, "s = 5");
    Load::beside(&db, 100, 1, |load| {
        let watcher = db.connect();
        thread::scope(|scope| {
            scope.spawn(move || {
                while !load.has_done(100) {
                    assert_eq!(watcher.rows("SELECT mode FROM pg_locks WHERE locktype = 'page'"), [""; 0]);
                }
            });
        });
    });
    bookings::assert_sound(&db);
}
