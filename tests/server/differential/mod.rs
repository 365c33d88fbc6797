//! Random statements must give the same rows in two schemas, of which only one has indexes.
//!
//! A seed decides a round: the type of period, the tables, and each statement. To add syntax, add a line to:
//!
//! | file | for |
//! |---|---|
//! | `definitions.rs` | an index definition |
//! | `types.rs` | a type of period or key, or a value at an edge |
//! | `tables.rs` | a layout, a policy, or something that happens to a table |
//! | `conditions.rs` | a condition |
//! | `statements.rs` | a shape of statement |
//! | `settings.rs` | a setting |
//! | `neighbours.rs` | another extension to run beside |

mod case;
mod conditions;
mod definitions;
mod dice;
mod draft;
mod neighbours;
mod round;
mod rows;
mod settings;
mod statements;
mod tables;
mod tally;
mod types;
mod values;

use std::num::NonZero;
use std::sync::Mutex;
use std::thread;

use case::CASES;
use neighbours::Neighbour;
use round::Round;
use tables::Side;
use tally::Tally;

/// Each type of period twice.
const ROUNDS: u64 = 10;
/// A run stops after this many failures.
const ENOUGH_FAILURES: usize = 10;

/// A number that a flag of `scripts/test` has set.
fn option(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} must be a number, not {text:?}")))
}

#[derive(Default)]
struct Findings {
    tally: Tally,
    failures: Vec<String>,
}

fn play(seed: u64, numbers: &[usize], findings: &Mutex<Findings>) {
    let mut round = Round::new(seed, Neighbour::chosen());
    for &number in numbers {
        let case = round.case(number);
        match round.compare(&case) {
            Ok(verdict) => findings.lock().unwrap().tally.add(&case, &verdict),
            Err(problem) => {
                // Printed at once, since a crash ends the test when the server's log is checked.
                println!("{}", round.report(number, &case, &problem));
                let failures = &mut findings.lock().unwrap().failures;
                failures.push(format!("seed {seed}, statement {number}: {problem:.150}"));
                if failures.len() >= ENOUGH_FAILURES || round.has_lost_its_server() {
                    return;
                }
            }
        }
    }
}

#[test]
fn the_index_changes_no_result() {
    let (first_seed, only) = (option("RD_INDEX_SEED").unwrap_or(0), option("RD_INDEX_STATEMENT"));
    let rounds = if only.is_some() { 1 } else { option("RD_INDEX_ROUNDS").unwrap_or(ROUNDS) };
    let numbers: Vec<usize> = only.map_or((0..CASES).collect(), |number| vec![number as usize]);

    let seeds = Mutex::new((0..rounds).map(|round| first_seed.wrapping_add(round)));
    let findings = Mutex::new(Findings::default());
    let next_seed =
        || seeds.lock().unwrap().next().filter(|_| findings.lock().unwrap().failures.len() < ENOUGH_FAILURES);
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, NonZero::get) {
            scope.spawn(|| {
                while let Some(seed) = next_seed() {
                    play(seed, &numbers, &findings);
                }
            });
        }
    });

    let Findings { tally, failures } = findings.into_inner().unwrap();
    assert!(failures.is_empty(), "the two sides differ:\n{}", failures.join("\n"));
    // Fewer rounds can have bad luck with their tables.
    if rounds >= ROUNDS {
        tally.assert_good_coverage(Neighbour::chosen().is_some());
    }
    println!("{tally}");
}

#[test]
fn a_lost_row_and_an_error_on_one_side_are_noticed() {
    let mut round = Round::new(0, None);
    let notices = |round: &mut Round, expected: &str| {
        (0..CASES).any(|number| round.compare(&round.case(number)).is_err_and(|problem| problem.starts_with(expected)))
    };
    round.run_on(Side::Indexed, "DELETE FROM trips WHERE id = 600");
    assert!(notices(&mut round, "other rows with the index"));
    round.run_on(Side::Indexed, "ALTER POLICY some_rows ON stays USING (id + 2147483647 > 0)");
    assert!(notices(&mut round, "only with the index: 22003"));
}
