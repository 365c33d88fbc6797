//! A round: a server with the tables of one seed, and the comparison of its two schemas.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use postgres::Error;
use postgres::error::SqlState;
use serde_json::Value;

use super::case::Case;
use super::dice::Dice;
use super::neighbours::{AGAINST_INDEX_SCANS, Neighbour};
use super::tables::{Side, Table, choose_tables, set_up};
use super::types::PERIOD_TYPES;
use super::values::Values;
use crate::harness::{Server, Session, describe};

/// What became of a statement on which the two sides agree.
pub enum Verdict {
    /// It fails without the index too, so there is nothing to compare.
    Refused,
    Same {
        has_rows: bool,
        searched_index: bool,
        has_custom_scan: bool,
    },
}

pub struct Round {
    seed: u64,
    neighbour: Option<&'static Neighbour>,
    values: Values,
    tables: Vec<Table>,
    set_up: Vec<String>,
    /// For each side, the session of the statements and another.
    sessions: [[Session; 2]; 2],
    server: Server,
    _other_servers: Vec<Server>,
}

fn connect(server: &Server, side: Side) -> Session {
    let session = server.connect("postgres");
    session.run(side.enter());
    session
}

impl Round {
    pub fn new(seed: u64, neighbour: Option<&'static Neighbour>) -> Self {
        // On a server of its own, no other transaction decides which pages become all-visible.
        let (server, _other_servers) =
            neighbour.map_or_else(|| (Server::new(&[]), Vec::new()), |neighbour| neighbour.start_servers(seed));
        let session = server.connect("postgres");
        let period_type = &PERIOD_TYPES[seed as usize % PERIOD_TYPES.len()];
        let values = Values::new(&Dice::new(seed, "values"), period_type, &session, server.installation.major_version);
        let tables = choose_tables(seed, neighbour);
        let set_up = set_up(seed, &values, &tables, neighbour);
        for sql in &set_up {
            if let Err(error) = session.try_rows(sql) {
                panic!("seed {seed}: {sql:.500}\nfailed: {}", describe(&error));
            }
        }
        let sessions = Side::BOTH.map(|side| [connect(&server, side), connect(&server, side)]);
        Self { seed, neighbour, values, tables, set_up, sessions, server, _other_servers }
    }

    pub fn case(&self, number: usize) -> Case {
        Case::new(self.seed, number, &self.values, &self.tables, self.neighbour)
    }

    /// Runs SQL on one side only.
    pub fn run_on(&self, side: Side, sql: &str) {
        self.sessions[side as usize][0].run(sql);
    }

    pub fn has_lost_its_server(&self) -> bool {
        self.sessions.iter().flatten().any(|session| session.try_rows("SELECT").is_err())
    }

    /// TimescaleDB may find a `min` or `max` by sorting compressed rows, with no order from any index, and then works out its
    /// argument before the query's conditions. Any index that changes the costs can lead it there.
    fn neighbour_sorts_for_an_extreme(&self, case: &Case) -> bool {
        let plan = case.explain(&self.sessions[Side::Indexed as usize][0], "COSTS OFF").unwrap_or_default();
        ["InitPlan", "Merge Append", "ColumnarScan"].iter().all(|node| plan.contains(node))
            && !plan.contains("Order By:")
    }

    /// Runs a statement on both sides. An error says how they differ.
    pub fn compare(&mut self, case: &Case) -> Result<Verdict, String> {
        if case.needs_new_session {
            self.sessions[Side::Indexed as usize][0] = connect(&self.server, Side::Indexed);
        }
        let [expected, found] = self.sessions.each_ref().map(|[session, other]| case.run(session, other));
        let refusals = self.neighbour.map_or(&[][..], |neighbour| neighbour.refusals);
        let is_foreseen =
            |error: &Error| depends_on_rows(error) || error.code().is_some_and(|code| refusals.contains(code));
        let whims = self.neighbour.map_or(&[][..], |neighbour| neighbour.whims);
        let is_whim = |error: &Error| error.as_db_error().is_some_and(|error| whims.contains(&error.message()));
        match (expected, found) {
            (Err(error), _) | (_, Err(error)) if is_whim(&error) => Ok(Verdict::Refused),
            (Err(error), _) if !is_foreseen(&error) => Err(format!("without the index: {}", describe(&error))),
            (Ok(_), Err(error)) if depends_on_rows(&error) && self.neighbour_sorts_for_an_extreme(case) => {
                Ok(Verdict::Refused)
            }
            (Ok(_), Err(error)) => Err(format!("only with the index: {}", describe(&error))),
            (Err(_), Err(error)) if !is_foreseen(&error) => Err(format!("with the index: {}", describe(&error))),
            // The index may spare the statement the row that it fails on.
            (Err(_), _) => Ok(Verdict::Refused),
            (Ok(expected), Ok(found)) if expected != found => Err(difference(&expected, &found)),
            (Ok(rows), Ok(_)) => {
                let plan = case.explain(&self.sessions[Side::Indexed as usize][0], "FORMAT JSON, VERBOSE");
                let plan = plan.map_err(|error| format!("EXPLAIN: {}", describe(&error)))?;
                let plan = serde_json::from_str(&plan).unwrap();
                let is_forbidden = case.hint.is_some_and(|hint| AGAINST_INDEX_SCANS.contains(&hint));
                // Like a bitmap scan, one in page order obeys `NoIndexScan`. A count scan does not.
                let allows_pages =
                    case.hint == Some("NoIndexScan(t)") && !any_node(&plan, &|node| is_from(node, "RdIndexCount"));
                let disobeys = |node: &Node| {
                    is_willing_index_scan_of_t(node) && !(allows_pages && is_from(node, "RdIndexPageScan"))
                };
                if is_forbidden && any_node(&plan, &disobeys) {
                    return Err("the plan ignores the hint".to_owned());
                }
                let has_rows = rows.iter().any(|row| row.split('|').any(|field| !["0", "NULL"].contains(&field)));
                Ok(Verdict::Same {
                    has_rows,
                    searched_index: any_node(&plan, &searches_index),
                    has_custom_scan: any_node(&plan, &is_custom_scan),
                })
            }
        }
    }

    /// All that it takes to understand and repeat a failure.
    pub fn report(&self, number: usize, case: &Case, problem: &str) -> String {
        let seed = self.seed;
        let plan = case.explain(&self.sessions[Side::Indexed as usize][0], "COSTS OFF");
        let plan = plan.unwrap_or_else(|error| format!("no plan: {}", describe(&error)));
        let on_table = format!("CREATE INDEX ON {}", case.table);
        let indexes: Vec<_> =
            self.set_up.iter().filter(|sql| sql.starts_with(&on_table)).map(|sql| sql.trim()).collect();

        let script = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("differential-{seed}-{number}.sql"));
        let runs = Side::BOTH.map(|side| format!("{};\n{case}", side.enter()));
        fs::write(&script, format!("SET timezone = UTC;\n{};\n\n{}", self.set_up.join(";\n"), runs.join("\n")))
            .unwrap();
        let (command, preloaded) = match self.neighbour {
            None => (format!("scripts/test {}", self.server.installation.major_version), String::new()),
            Some(neighbour) => (
                format!("scripts/test-beside {}", neighbour.name),
                format!(", with {} preloaded", neighbour.load_order(seed)),
            ),
        };
        format!(
            "--- seed {seed}, statement {number} ({}){preloaded}: {problem}\n\n{}\n\n{case}\n{plan}\n\n\
             alone: {command} --seed {seed} --statement {number}\nfor psql: {}\n",
            case.shape,
            indexes.join("\n"),
            script.display(),
        )
    }
}

/// Bad arithmetic, a locked row that has moved to another partition, or a changed row that its policy hides.
/// Any other error is a fault of the generator or of the extension.
fn depends_on_rows(error: &Error) -> bool {
    const CODES: [SqlState; 4] = [
        SqlState::DATA_EXCEPTION,
        SqlState::NUMERIC_VALUE_OUT_OF_RANGE,
        SqlState::DATETIME_FIELD_OVERFLOW,
        SqlState::T_R_SERIALIZATION_FAILURE,
    ];
    error
        .as_db_error()
        .is_some_and(|error| CODES.contains(error.code()) || error.message().starts_with("new row violates"))
}

type Node = serde_json::Map<String, Value>;

/// It looks everywhere, since Citus nests the plans of its shards in a way of its own.
fn any_node(plan: &Value, test: &dyn Fn(&Node) -> bool) -> bool {
    match plan {
        Value::Array(items) => items.iter().any(|item| any_node(item, test)),
        Value::Object(node) => test(node) || node.values().any(|value| any_node(value, test)),
        _ => false,
    }
}

/// Whatever the node's type. All indexes are rdindexes, but for those of TimescaleDB's compressed chunks.
fn searches_index(node: &Node) -> bool {
    let index = node.get("Index Name").and_then(Value::as_str);
    index.is_some_and(|name| !name.contains("compress")) && node.contains_key("Index Cond")
}

/// PostgreSQL 18 is the first to say whether a node was a last resort.
fn is_willing_index_scan_of_t(node: &Node) -> bool {
    let has = |property, value: Value| node.get(property) == Some(&value);
    node.contains_key("Index Name") && has("Alias", "t".into()) && has("Disabled", false.into())
}

fn is_from(node: &Node, provider: &str) -> bool {
    node.get("Custom Plan Provider").is_some_and(|own| own == provider)
}

fn is_custom_scan(node: &Node) -> bool {
    node.get("Custom Plan Provider").and_then(Value::as_str).is_some_and(|provider| provider.starts_with("RdIndex"))
}

fn difference(expected: &[String], found: &[String]) -> String {
    let mut surplus = BTreeMap::<&str, i64>::new();
    for (rows, weight) in [(found, 1), (expected, -1)] {
        for row in rows {
            *surplus.entry(row).or_default() += weight;
        }
    }
    let differing: Vec<_> = surplus.into_iter().filter(|(_, count)| *count != 0).take(8).collect();
    if differing.is_empty() {
        let at = expected.iter().zip(found).position(|(a, b)| a != b).unwrap();
        return format!("another order with the index: row {at} is {}, not {}", found[at], expected[at]);
    }
    let (found, expected) = (found.len(), expected.len());
    format!("other rows with the index: {found} for {expected}; too many (+) or too few (-): {differing:?}")
}
