//! The definitions that GiST takes: keys and filters of any type, more ranges than one, `INCLUDE`, other periods.

mod durability;
mod exclusion;
mod included;
mod key_types;
mod keys;
mod ledger;
mod range_types;
mod refusals;
mod second_range;

use crate::harness::{Scan, Session};

/// Makes the table `t` from `rows`, which have an `id`. Its index `t_idx` is built on half of them, grown by the
/// others, and vacuumed of a few.
fn build_and_grow(db: &Session, rows: &str, definition: &str) {
    println!("{definition}");
    db.run(&format!(
        "DROP TABLE IF EXISTS t;
         CREATE TABLE t AS SELECT * FROM ({rows}) source WHERE id % 2 = 0;
         CREATE INDEX t_idx ON t USING rdindex {definition};
         INSERT INTO t SELECT * FROM ({rows}) source WHERE id % 2 = 1;
         DELETE FROM t WHERE id % 23 = 5"
    ));
    db.run("VACUUM ANALYZE t");
    db.run("SELECT rdindex_check('t_idx', true)");
}

/// A query that scans `t` once for each row of `arguments`, which has a number `n`. `condition` knows it as `a`.
fn for_each(arguments: &str, columns: &str, condition: &str) -> String {
    format!(
        "SELECT a.n, matches.* FROM {arguments} a, LATERAL (SELECT {columns} FROM t WHERE {condition} OFFSET 0) matches"
    )
}

/// Fails unless the index takes every condition of `query`.
#[track_caller]
fn assert_no_filter(db: &Session, query: &str) {
    db.force_for(Scan::Bitmap, query);
    let plan = db.plan(query);
    db.run("RESET ALL");
    assert!(plan.all("Filter").is_empty(), "a condition is left to the filter in {plan}");
}
