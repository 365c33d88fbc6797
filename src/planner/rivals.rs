//! When an index gives way to one of the table's B-trees.
//!
//! The server prices a B-tree for unknown values by a fixed share of the table, often thousands of times too much. Against that,
//! even a scan that reads all of our index would look cheap.
#![forbid(unsafe_code)]

use super::estimate::{entries_in, is_known};
use super::matching::{GivesWay, Matcher};
use super::server::{BTree, Restriction};
use crate::condition::{Atom, Check, Condition, Quantifier, Storage, Target, Test};
use crate::grid::Window;

/// Up to so many keys, or empty ranges to look up, a scan costs little more than a B-tree's.
const FEW_KEYS: f64 = 4.0;
const FEW_LOOK_UPS: f64 = 32.0;
/// Up to so many rows for each value, an equality is a single look-up.
const FEW_ROWS: f64 = 10.0;

pub fn has_no_use(matcher: &Matcher) -> bool {
    gives_way(matcher) == GivesWay::Always
}

/// Whether a scan with these clauses could only do worse than a B-tree on the start or the end.
pub fn is_outdone(matcher: &Matcher, restrictions: &[Restriction]) -> bool {
    match gives_way(matcher) {
        GivesWay::Never => false,
        GivesWay::ForUnknownValues => matcher.clauses_of(restrictions).iter().any(|clause| !is_known(matcher, clause)),
        GivesWay::Always => true,
    }
}

fn gives_way(matcher: &Matcher) -> GivesWay {
    *matcher.gives_way.get_or_init(|| {
        let mut btrees = matcher.index.table.btrees().into_iter();
        let Some(btree) = btrees.find(|&btree| matcher.is_side(btree.leader) && serves_better(matcher, btree)) else {
            return GivesWay::Never;
        };
        let is_beyond_btree = |one: Restriction| {
            matcher.clause(one).is_some_and(|clause| is_known(matcher, &clause)) && !btree.can_seek(one)
        };
        if matcher.index.restrictions().into_iter().any(is_beyond_btree) {
            GivesWay::ForUnknownValues
        } else {
            GivesWay::Always
        }
    })
}

fn serves_better(matcher: &Matcher, btree: BTree) -> bool {
    let (table, clauses) = (matcher.index.table, [matcher.index.restrictions(), matcher.join_clauses()].concat());
    match unknown_limits(matcher, &clauses, btree) {
        Limits::Equal if table.tuples() <= FEW_ROWS * btree.leader.distinct_values(table) => true,
        Limits::Equal | Limits::Both => adds_nothing(matcher, &clauses, btree) || is_handicapped(matcher, &clauses),
        Limits::Open => {
            table.limit().and(table.first_sort_key()).is_some_and(|key| key.expression == btree.leader)
                && is_handicapped(matcher, &clauses)
        }
    }
}

enum Limits {
    Equal,
    Both,
    Open,
}

/// How the clauses limit the B-tree's column by values that are not known while planning.
fn unknown_limits(matcher: &Matcher, clauses: &[Restriction], btree: BTree) -> Limits {
    let test_of = |&one: &Restriction| {
        let clause = matcher.clause(one).filter(|clause| btree.can_seek(one) && !is_known(matcher, clause))?;
        match clause.conditions[..] {
            [
                (
                    _,
                    Condition::Period(Atom::Side {
                        check: Check::Compare { test, quantifier: Quantifier::One, .. },
                        ..
                    }),
                ),
            ] => Some(test),
            _ => None,
        }
    };
    let tests: Vec<Test> = clauses.iter().filter_map(test_of).collect();
    let has = |wanted: &[Test]| tests.iter().any(|test| wanted.contains(test));
    if has(&[Test::Equal]) {
        return Limits::Equal;
    }
    if has(&[Test::Less, Test::AtMost]) && has(&[Test::Greater, Test::AtLeast]) { Limits::Both } else { Limits::Open }
}

/// Whether all that the query asks of the index is the rows that the B-tree finds in fewer pages.
fn adds_nothing(matcher: &Matcher, clauses: &[Restriction], btree: BTree) -> bool {
    let table = matcher.index.table;
    let is_for_btree = |&one: &Restriction| matcher.clause(one).is_none() || btree.can_seek(one);
    clauses.iter().all(is_for_btree) && !table.is_totalled() && table.first_sort_key().is_none()
}

/// Whether even the narrowest scan has much to read: a part for each key, or the rows of a constructor's empty ranges.
fn is_handicapped(matcher: &Matcher, clauses: &[Restriction]) -> bool {
    let clauses = matcher.clauses_of(clauses);
    let conditions = || clauses.iter().flat_map(|clause| &clause.conditions);
    if matcher.reader().key_count() > 0 {
        return conditions().all(|(target, _)| *target != Target::Key(0)) && matcher.index.distinct_keys(1) > FEW_KEYS;
    }
    matches!(matcher.reader().definition.layout.storage, Storage::Constructor(_))
        && !conditions().any(|(_, condition)| matches!(condition, Condition::Period(Atom::Range { .. })))
        && entries_in(matcher, Window::EMPTY.into()) > FEW_LOOK_UPS
}
