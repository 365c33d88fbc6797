//! One statement with its settings, and the way in which a client sends it.

use std::fmt;

use postgres::Error;

use super::definitions::Definition;
use super::dice::Dice;
use super::draft::Draft;
use super::neighbours::Neighbour;
use super::settings::settings;
use super::statements::{READS, WRITES};
use super::tables::Table;
use super::values::Values;
use crate::harness::Session;

/// How many statements a round has, and how many of them come before the first that writes.
pub const CASES: usize = 400;
const READING_CASES: usize = 350;

pub struct Case {
    pub shape: &'static str,
    pub kinds: Vec<&'static str>,
    pub table: &'static str,
    pub definition: Definition,
    pub hint: Option<&'static str>,
    /// The extension's library is loaded while such a statement is planned.
    pub needs_new_session: bool,
    is_ordered: bool,
    /// Begins the transaction, and ends with the statement ready to run.
    opening: Vec<String>,
    /// What `EXPLAIN` takes.
    query: String,
    /// Declares a cursor for the query, if it is read through one.
    declaration: Option<String>,
    meanwhile: Option<String>,
    /// Returns the rows.
    fetch: String,
}

const CLOSING: &str = "ROLLBACK; DEALLOCATE ALL";

impl Case {
    pub fn new(seed: u64, number: usize, values: &Values, tables: &[Table], neighbour: Option<&Neighbour>) -> Self {
        let dice = &Dice::new(seed, number);
        let is_read = number < READING_CASES;
        let draft = Draft::new(dice, values, dice.choose(tables), dice.percent(25));
        let (_, shape, make) = dice.weighted(if is_read { READS } else { WRITES }, |shape| shape.0);
        let statement = make(&draft);
        let hint = neighbour.and_then(|neighbour| neighbour.hint(dice));
        let comment =
            hint.map_or(String::new(), |hint| format!("/*+ {} */ ", hint.replace("$table", draft.table.name)));
        let sql = values.expand(&(comment + &statement.sql));
        let meanwhile = statement.meanwhile.map(|sql| values.expand(&sql));

        let is_isolated = meanwhile.is_none() && dice.percent(8);
        let isolation = dice.pick(&[" ISOLATION LEVEL REPEATABLE READ", " ISOLATION LEVEL SERIALIZABLE"]);
        let mut opening = vec![format!("BEGIN{}", if is_isolated { isolation } else { "" })];
        opening.extend(settings(dice));
        opening.extend(statement.before.map(|sql| values.expand(&sql)));

        let parameters = draft.parameters.map(|list| list.into_inner()).unwrap_or_default();
        let (mut query, mut declaration) = (sql.clone(), None);
        let fetch = if meanwhile.is_some() {
            // A cursor takes its snapshot now and its locks later. It cannot have parameters.
            let numbered = parameters.iter().enumerate().rev();
            query = numbered.fold(sql, |sql, (i, value)| sql.replace(&format!("${}", i + 1), &value.literal()));
            declaration = Some("DECLARE found CURSOR FOR ");
            "FETCH ALL found".to_owned()
        } else if !parameters.is_empty() {
            let types: Vec<_> = parameters.iter().map(|value| value.sql_type.as_str()).collect();
            let arguments: Vec<_> = parameters.iter().map(|value| value.literal()).collect();
            opening.push(format!("PREPARE prepared ({}) AS {sql}", types.join(", ")));
            query = format!("EXECUTE prepared ({})", arguments.join(", "));
            // The second run takes the plan that the first has cached.
            if is_read && dice.percent(30) { format!("{query}; {query}") } else { query.clone() }
        } else if is_read && dice.percent(6) {
            declaration = Some("DECLARE found SCROLL CURSOR FOR ");
            "MOVE 3 found; MOVE ABSOLUTE 0 found; FETCH ALL found; FETCH BACKWARD ALL found".to_owned()
        } else {
            sql
        };
        let declaration = declaration.map(|declare| format!("{declare}{query}"));
        Self {
            shape,
            kinds: draft.kinds.into_inner(),
            table: draft.table.name,
            definition: draft.definition,
            hint,
            needs_new_session: dice.percent(2),
            is_ordered: statement.is_ordered,
            opening,
            query: declaration.clone().unwrap_or(query),
            declaration,
            meanwhile,
            fetch,
        }
    }

    /// One at a time, since Citus hands its workers all the text that comes with a `SET`.
    fn open(&self, session: &Session) -> Result<(), Error> {
        self.opening.iter().try_for_each(|sql| session.try_rows(sql).map(drop))
    }

    /// The statement's rows, sorted unless it orders them. `other` is a second session on the same schema.
    pub fn run(&self, session: &Session, other: &Session) -> Result<Vec<String>, Error> {
        let mut has_changed = false;
        let outcome = self.open(session).and_then(|()| {
            if let Some(declaration) = &self.declaration {
                session.try_rows(declaration)?;
            }
            if let Some(change) = &self.meanwhile {
                other.try_rows(change)?;
                has_changed = true;
            }
            session.try_rows(&self.fetch)
        });
        let closed = session.try_rows(CLOSING);
        if let Some(change) = self.meanwhile.as_ref().filter(|_| has_changed) {
            other.try_rows(change)?;
        }
        let mut rows = outcome?;
        if !self.is_ordered {
            rows.sort_unstable();
        }
        closed.map(|_| rows)
    }

    pub fn explain(&self, session: &Session, options: &str) -> Result<String, Error> {
        let plan = self.open(session).and_then(|()| session.try_rows(&format!("EXPLAIN ({options}) {}", self.query)));
        session.try_rows(CLOSING)?;
        Ok(plan?.join("\n"))
    }
}

/// As a script for psql.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for sql in self.opening.iter().chain(&self.declaration) {
            writeln!(f, "{sql};")?;
        }
        if let Some(change) = &self.meanwhile {
            writeln!(f, "-- Now, in another session: {change};")?;
        }
        writeln!(f, "{};\n{CLOSING};", self.fetch)
    }
}
