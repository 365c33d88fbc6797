//! The second step: how many rows pass.
//!
//! The server multiplies the shares of a start's and an end's conditions, and knows nothing of lengths. So conditions on
//! one period are run together against a sample of the index itself.
#![forbid(unsafe_code)]

use super::guess::{Guesses, typical_entries};
use super::matching::{Matcher, Shares};
use super::server::{Relids, Restriction, Table};
use crate::condition::{Arguments, Atom, Clause, Condition, Evaluator, Role, Storage, Target, Value};
use crate::grid::{Area, Query, Result, Shapes, Span, Window};
use crate::pg::index::Index;
use std::rc::Rc;

/// The cells that an estimate reads. The errors of many partitions even out, so each of those gets fewer.
const MOST_CELLS: f64 = 12.0;
const FEWEST_CELLS: f64 = 2.0;
/// A clause with more unknown instants asks about several places in time, where a guess knows one.
const MOST_GUESSES: usize = 16;

/// The server plans a prepared statement anew each time unless its generic plan costs no more than the others did. Without
/// this margin, the error of a sample would decide that.
const GENERIC_SCALE: f64 = 0.75;
/// The share of the table that a wide window is taken to hold.
const WIDE_WINDOW: f64 = 0.5;
/// The server's own guess for an unknown limit on each of two columns.
const SERVER_WINDOW: f64 = 1.0 / 9.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Certainty {
    Known,
    /// Only instants are unknown.
    Guessed,
    Unknown,
}

fn certainty(matcher: &Matcher, clause: &Clause) -> Certainty {
    let (reader, mut certainty, mut unknowns) = (matcher.reader(), Certainty::Known, 0);
    for (_, condition) in &clause.conditions {
        condition.for_each_argument(&mut |argument, role| {
            if !reader.is_known(argument) {
                unknowns += 1;
                let is_guessed = role != Role::Other && !reader.is_range(argument) && unknowns <= MOST_GUESSES;
                certainty = certainty.max(if is_guessed { Certainty::Guessed } else { Certainty::Unknown });
            }
        });
    }
    certainty
}

fn for_each_atom(clauses: &[Rc<Clause>], mut visit: impl FnMut(&Atom)) {
    for (_, condition) in clauses.iter().flat_map(|clause| &clause.conditions) {
        condition.for_each_leaf(&mut |leaf| {
            if let Condition::Period(atom) = leaf {
                visit(atom);
            }
        });
    }
}

pub fn is_known(matcher: &Matcher, clause: &Clause) -> bool {
    certainty(matcher, clause) == Certainty::Known
}

/// For `period @> $1` the server takes a fixed share of the table.
fn is_guessed(matcher: &Matcher, clause: &Clause) -> bool {
    certainty(matcher, clause) == Certainty::Guessed
}

/// Statistics end at the last `ANALYZE`, so a recent window can pass for an empty one.
fn could_displace_a_btree(matcher: &Matcher) -> bool {
    matcher.narrow_rival().is_some_and(|rows| {
        let (table, mut own) = (matcher.index.table, matcher.index.restrictions());
        own.retain(|&one| matcher.clause(one).is_some());
        table.selectivity(&own) * table.tuples() <= 2.0 * rows
    })
}

/// The server's statistics mostly serve for its own range operators on known values, and for one column of a pair.
pub fn needs_sample(matcher: &Matcher, clauses: &[Rc<Clause>]) -> bool {
    let is_pair = matcher.reader().definition.layout.storage == Storage::Pair;
    let mut sides = [false; 2];
    for_each_atom(clauses, |atom| {
        if let Atom::Side { side, .. } = atom {
            sides[*side as usize] = true;
        }
    });
    let is_beyond_server = |clause: &Clause| {
        !clause.is_native
            || !is_pair && is_guessed(matcher, clause)
            || is_known(matcher, clause) && could_displace_a_btree(matcher)
    };
    is_pair && sides == [true; 2] || clauses.iter().any(|clause| clause.is_on_period() && is_beyond_server(clause))
}

/// The entries that pass and those that are fetched.
fn count(
    matcher: &Matcher,
    index: &Index,
    restrictions: &[Restriction],
    arguments: &dyn Arguments,
    cells: f64,
) -> Result<[f64; 2]> {
    let (clauses, table) = (&matcher.clauses_of(restrictions), matcher.index.table);
    let (layout, mut query) = (matcher.reader().definition.layout, Query::default());
    let schema = &index.columns.schema;
    let mut evaluator = Evaluator { schema, layout: &layout, arguments, query: &mut query, raises: false };
    clauses
        .iter()
        .flat_map(|clause| &clause.conditions)
        .try_for_each(|(target, condition)| evaluator.require(*target, condition))?;
    let cells = cells.max(FEWEST_CELLS) as usize;
    if query.is_loose() {
        let fetched = index.grid.estimate(&query, cells)?;
        return Ok([fetched.min(table.tuples() * table.selectivity(restrictions)), fetched]);
    }
    if !query.doubts().windows().any(|window| window.admitted_shapes() == Shapes::EMPTY) {
        return index.grid.estimate(&query, cells).map(|entries| [entries; 2]);
    }
    // A constructor's empty ranges are all fetched. Having lost their place, they are taken to pass as often as the others.
    let mut emptied = query.clone();
    emptied.require_window(&Window::EMPTY);
    query.require_window(&Window::shapes(Shapes::ALL.without(Shapes::EMPTY)));
    let (others, emptied) = (index.grid.estimate(&query, cells)?, index.grid.estimate(&emptied, cells)?);
    let mut is_on_length_alone = true;
    for_each_atom(clauses, |atom| is_on_length_alone &= atom.is_on_length());
    let share = if is_on_length_alone { 1.0 } else { (others / (table.tuples() - emptied).max(1.0)).min(1.0) };
    Ok([others + share * emptied, others + emptied])
}

/// `None` where the server's estimate is as good, or the index has nothing to guess from.
fn sample(matcher: &Matcher, restrictions: &[Restriction], certainty: Certainty) -> Option<Shares> {
    let clauses = matcher.clauses_of(restrictions);
    needs_sample(matcher, &clauses).then_some(())?;
    if let Some((_, known)) = matcher.sampled_shares.borrow().iter().find(|(other, _)| other == restrictions) {
        return *known;
    }
    let (table, reader) = (matcher.index.table, matcher.reader());
    let cells = MOST_CELLS.min(3.0 * MOST_CELLS / (table.relations_in_query() as f64).sqrt());
    let counts: Vec<[f64; 2]> = matcher.index.with_open(|index| {
        if certainty == Certainty::Known {
            return vec![index.settle(count(
                matcher,
                index,
                restrictions,
                &reader.values(index, |_| Value::Null),
                cells,
            ))];
        }
        let guesses = Guesses::new(matcher, &clauses);
        let around = |typical| {
            let values = reader.values(index, |unknown| guesses.value(unknown, typical));
            count(matcher, index, restrictions, &values, cells / 2.0)
        };
        typical_entries(matcher).iter().map(|typical| index.settle(around(typical))).collect()
    });
    let entries = table.tuples() * matcher.index.share_of_table();
    let is_generic = certainty == Certainty::Guessed && !restrictions.iter().any(|one| one.is_join(table));
    let scale = if is_generic { GENERIC_SCALE } else { 1.0 };
    let share = |kind: usize| {
        ((scale * counts.iter().map(|count| count[kind]).sum::<f64>() / counts.len() as f64).max(0.5) / entries)
            .min(1.0)
    };
    let shares = (!counts.is_empty()).then(|| Shares { passing: share(0), fetched: share(1) });
    matcher.sampled_shares.borrow_mut().push((restrictions.to_vec(), shares));
    shares
}

fn with_certainty(matcher: &Matcher, restrictions: &[Restriction], wanted: Certainty) -> Vec<Restriction> {
    let is_wanted =
        |one: &Restriction| matcher.clause(*one).is_some_and(|clause| certainty(matcher, &clause) == wanted);
    restrictions.iter().copied().filter(is_wanted).collect()
}

fn is_width_assumed(matcher: &Matcher, guessed: &[Restriction]) -> bool {
    Guesses::new(matcher, &matcher.clauses_of(guessed)).is_width_assumed
}

/// A window between two parameters may be of any width. Taken for narrow, it would give a generic plan nested loops, and a
/// price that makes the server keep it. Under a `LIMIT` the risk is the other way round.
fn could_mislead_joins(matcher: &Matcher, guessed: &[Restriction]) -> bool {
    let table = matcher.index.table;
    table.is_joined()
        && table.limit().is_none()
        && !guessed.iter().any(|one| one.is_join(table))
        && is_width_assumed(matcher, guessed)
}

/// What sampling says of some of the clauses, and which those are.
fn sample_some(matcher: &Matcher, restrictions: &[Restriction]) -> (Shares, Vec<Restriction>) {
    let (mut product, mut sampled) = (Shares { passing: 1.0, fetched: 1.0 }, Vec::new());
    let clauses = matcher.clauses_of(restrictions);
    if !needs_sample(matcher, &clauses) {
        return (product, sampled);
    }
    for certainty in [Certainty::Known, Certainty::Guessed] {
        let group = with_certainty(matcher, restrictions, certainty);
        if certainty == Certainty::Guessed && could_mislead_joins(matcher, &group) {
            continue;
        }
        if let Some(Shares { passing, fetched }) = sample(matcher, &group, certainty) {
            product = Shares { passing: product.passing * passing, fetched: product.fetched * fetched };
            sampled.extend(group);
        }
    }
    (product, sampled)
}

fn without(all: &[Restriction], some: &[Restriction]) -> Vec<Restriction> {
    all.iter().copied().filter(|one| !some.contains(one)).collect()
}

/// The share of its entries that the index returns when it is given these clauses.
fn fetched_share(matcher: &Matcher, restrictions: &[Restriction]) -> f64 {
    let (shares, sampled) = sample_some(matcher, restrictions);
    shares.fetched * matcher.index.table.selectivity(&without(restrictions, &sampled))
}

/// The same for a price. Beside a narrow B-tree there is little to gain by a window that is not known, and it may turn out wide.
pub fn priced_share(matcher: &Matcher, restrictions: &[Restriction]) -> f64 {
    let is_unknown_window = |one: &Restriction| {
        matcher.clause(*one).is_some_and(|clause| clause.is_on_period() && !is_known(matcher, &clause))
    };
    let (unknown, others): (Vec<Restriction>, Vec<Restriction>) =
        restrictions.iter().copied().partition(is_unknown_window);
    let share = fetched_share(matcher, restrictions);
    cautious_width(matcher, &unknown).map_or(share, |width| share.max(width * fetched_share(matcher, &others)))
}

fn cautious_width(matcher: &Matcher, unknown: &[Restriction]) -> Option<f64> {
    // A B-tree that serves no join would have its rows compared with every outer row.
    let own: Vec<Restriction> = unknown.iter().copied().filter(|one| !one.is_join(matcher.index.table)).collect();
    if !own.is_empty() && matcher.narrow_rival().is_some() {
        return Some(WIDE_WINDOW);
    }
    let may_be_wide = || {
        !with_certainty(matcher, &own, Certainty::Unknown).is_empty()
            || is_width_assumed(matcher, &with_certainty(matcher, unknown, Certainty::Guessed))
    };
    (!unknown.is_empty() && matcher.has_join_rival() && may_be_wide()).then_some(SERVER_WINDOW)
}

/// Of the entries that the index returns, the share that no recheck removes.
pub fn kept_share(matcher: &Matcher, restrictions: &[Restriction]) -> f64 {
    let (Shares { passing, fetched }, _) = sample_some(matcher, restrictions);
    (passing / fetched).min(1.0)
}

/// Roughly, whatever the query's clauses.
pub fn entries_in(matcher: &Matcher, area: Area) -> f64 {
    let mut query = Query::default();
    query.require(area);
    matcher.index.with_open(|index| index.settle(index.grid.estimate(&query, FEWEST_CELLS as usize)))
}

fn exact(matcher: &Matcher, restrictions: &[Restriction]) -> Vec<Restriction> {
    restrictions.iter().copied().filter(|&one| matcher.clause(one).is_some_and(|clause| clause.is_exact)).collect()
}

/// The index that knows most about these clauses, if any knows more than the server.
fn best_informed<'a>(
    matchers: &'a [Rc<Matcher>],
    clauses_of: impl Fn(&Matcher) -> Vec<Restriction>,
) -> Option<&'a Matcher> {
    let merit = |matcher: &'a Rc<Matcher>| {
        let clauses = matcher.clauses_of(&exact(matcher, &clauses_of(matcher)));
        let targets = || clauses.iter().flat_map(|clause| &clause.conditions).map(|(target, _)| *target);
        // Without its keys, the matches lie all over an index, and a sample finds few of them.
        let open_keys = (0..matcher.reader().key_count())
            .filter(|&key| !targets().any(|target| target == Target::Key(key)))
            .count();
        let merit =
            (targets().filter(|&target| target == Target::Period).count(), std::cmp::Reverse(open_keys), clauses.len());
        needs_sample(matcher, &clauses).then_some((merit, &**matcher))
    };
    matchers.iter().filter_map(merit).max_by_key(|(merit, _)| *merit).map(|(_, matcher)| matcher)
}

/// No hook runs between making a table's clauses and estimating its rows, so the estimates are put right afterwards.
pub fn correct_rows(table: Table, matchers: &[Rc<Matcher>]) {
    for parameters in std::iter::once(None).chain(table.known_parameters().into_iter().map(Some)) {
        let clauses_of = |matcher: &Matcher| {
            [matcher.index.restrictions(), parameters.map_or(Vec::new(), |of| of.clauses())].concat()
        };
        let Some(matcher) = best_informed(matchers, clauses_of) else { continue };
        let all = clauses_of(matcher);
        let (shares, sampled) = sample_some(matcher, &exact(matcher, &all));
        if !sampled.is_empty() {
            let rows = table.tuples()
                * matcher.index.share_of_table()
                * shares.passing
                * table.selectivity(&without(&all, &sampled));
            table.set_rows(parameters, if parameters.is_some() { rows.min(table.rows()) } else { rows });
        }
    }
}

/// The share of pairs of rows that each of some join clauses passes.
struct JoinShares {
    shares: Vec<(Restriction, f64)>,
    /// Where in time the table's rows lie.
    starts: Span<i64>,
}

fn join_shares(table: Table, matchers: &[Rc<Matcher>]) -> Option<JoinShares> {
    let matcher = best_informed(matchers, Matcher::join_clauses)?;
    let mut groups: Vec<(Relids, Vec<Restriction>)> = Vec::new();
    for clause in with_certainty(matcher, &exact(matcher, &matcher.join_clauses()), Certainty::Guessed) {
        let outer = clause.outer(table);
        match groups.iter_mut().find(|(other, _)| *other == outer) {
            Some((_, group)) => group.push(clause),
            None => groups.push((outer, vec![clause])),
        }
    }
    let mut found = JoinShares { shares: Vec::new(), starts: Span::<i64>::NONE };
    for (_, group) in groups {
        // The planner multiplies them.
        let Some(together) = sample(matcher, &group, Certainty::Guessed) else { continue };
        found.shares.extend(group.iter().map(|&clause| (clause, together.passing.powf(1.0 / group.len() as f64))));
        typical_entries(matcher).iter().for_each(|entry| found.starts.add(entry.start));
    }
    Some(found)
}

pub fn correct_joins(table: Table, matchers: &[Rc<Matcher>]) {
    for (clause, share) in join_shares(table, matchers).map_or(Vec::new(), |found| found.shares) {
        clause.set_join_selectivity(table, share);
    }
}

/// A parent's join clauses are those of each of its leaves, in the same order.
pub fn correct_joins_of_parent(parent: Table, matchers_of: impl Fn(Table) -> Vec<Rc<Matcher>>) {
    let clauses = parent.join_clauses();
    if clauses.is_empty() {
        return;
    }
    let leaves = parent.leaves();
    let total: f64 = leaves.iter().map(|leaf| leaf.tuples()).sum();
    let known: Vec<(Table, JoinShares)> = leaves
        .into_iter()
        .filter(|leaf| leaf.join_clauses().len() == clauses.len())
        .filter_map(|leaf| {
            Some((leaf, join_shares(leaf, &matchers_of(leaf)).filter(|found| !found.shares.is_empty())?))
        })
        .collect();
    let rows_where = |is_counted: &dyn Fn(&JoinShares) -> bool| -> f64 {
        known.iter().filter(|(_, found)| is_counted(found)).map(|(leaf, _)| leaf.tuples()).sum()
    };
    let (known_rows, mut positions, mut share) = (rows_where(&|_| true), Vec::new(), 0.0);
    if known_rows < total / 2.0 {
        return;
    }
    for (leaf, found) in &known {
        let own = leaf.join_clauses();
        let listed: Vec<(usize, f64)> = found
            .shares
            .iter()
            .filter_map(|&(clause, share)| Some((own.iter().position(|&one| one == clause)?, share)))
            .collect();
        // Each leaf was probed within its own stretch of time, where an outer row falls only so often.
        let hit = rows_where(&|other| other.starts.meets(found.starts)) / known_rows;
        share += leaf.tuples() / known_rows * hit * listed.iter().map(|(_, share)| share).product::<f64>();
        positions = listed.into_iter().map(|(position, _)| position).collect();
    }
    for &position in &positions {
        clauses[position].set_join_selectivity(parent, share.powf(1.0 / positions.len() as f64));
    }
}
