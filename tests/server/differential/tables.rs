//! A round's tables: how each is laid out, what has happened to it, and who may see what.

use super::definitions::{DEFINITIONS, Definition, OPTIONS};
use super::dice::Dice;
use super::neighbours::{Neighbour, Storage};
use super::rows::{ROWS, columns, probes, rows};
use super::types::CREATE_TYPES;
use super::values::Values;
use crate::fixtures::with;

/// The two schemas. They differ in nothing but the indexes.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Plain,
    Indexed,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Plain, Self::Indexed];

    pub fn enter(self) -> &'static str {
        match self {
            Self::Plain => "SET search_path = plain, public",
            Self::Indexed => "SET search_path = indexed, public",
        }
    }
}

#[derive(Clone, Copy)]
enum Layout {
    Single,
    /// A page for each row, so that a bitmap can outgrow `work_mem` and turn lossy.
    Sparse,
    /// The partition key, and the bounds of each partition.
    Partitioned(&'static str, &'static [&'static str]),
    Inherited,
    Neighbours(&'static Storage),
}

const FAMILIES: &[Layout] = &[
    Layout::Partitioned("RANGE (id)", &["FOR VALUES FROM (0) TO (500)", "FOR VALUES FROM (500) TO (510)", "DEFAULT"]),
    Layout::Partitioned("LIST (room)", &["FOR VALUES IN (0, NULL)", "FOR VALUES IN (1)", "DEFAULT"]),
    Layout::Partitioned("RANGE (started_at)", BY_TIME),
    Layout::Partitioned("RANGE (lower(period))", BY_TIME),
    Layout::Inherited,
];
const BY_TIME: &[&str] = &["FOR VALUES FROM ($first) TO ($middle)", "FOR VALUES FROM ($middle) TO ($last)", "DEFAULT"];

/// What may happen to a table after its last vacuum.
const CHANGES: &[&str] = &[
    "DELETE FROM $table WHERE id BETWEEN 300 AND 380",
    "DELETE FROM $table WHERE id % 97 = 5",
    "UPDATE $table SET note = 'seen' WHERE id % 50 = 7",
    "UPDATE $table SET ended_at = NULL, period = $range(lower(period), NULL) WHERE id BETWEEN 700 AND 740",
    "BEGIN; UPDATE $table SET period = 'empty', ended_at = started_at WHERE id BETWEEN 900 AND 960; ROLLBACK",
];

/// For policies and barrier views. Some hide all the rows on which a subtraction fails.
const RESTRICTIONS: &[&str] = &[
    "room <> 2",
    "paid OR ended_at IS NULL",
    "period && $range($first, $middle)",
    "lower(period) >= $first AND upper(period) <= $last",
    "started_at BETWEEN $first AND $last AND ended_at BETWEEN $first AND $last",
];

/// Policies bind both roles. `restricted` may call only those functions of the extension that a user writes.
const CREATE_COMMON: &[&str] = &[
    "CREATE EXTENSION rd_index",
    "CREATE ROLE member LOGIN",
    "CREATE ROLE restricted LOGIN",
    "REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA public FROM PUBLIC",
    "GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA public TO member",
    "DO $$ DECLARE written regprocedure; BEGIN
         FOR written IN SELECT oid FROM pg_proc WHERE pronamespace = 'public'::regnamespace
             AND (proname LIKE 'duration%' OR oid IN (SELECT oprcode FROM pg_operator WHERE oprname = '@@'))
         LOOP EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO restricted', written); END LOOP;
     END $$",
    "CREATE FUNCTION stable(anyelement) RETURNS anyelement
     LANGUAGE plpgsql STABLE PARALLEL SAFE COST 1 AS 'BEGIN RETURN $1; END'",
    "CREATE SCHEMA plain",
    "CREATE SCHEMA indexed",
    "GRANT USAGE ON SCHEMA plain, indexed TO PUBLIC",
];

pub struct Table {
    pub name: &'static str,
    pub definitions: Vec<Definition>,
    /// Whether some bounds are infinite, or so far out that arithmetic on them fails.
    pub has_extremes: bool,
    /// Whether a range constructor refuses some rows' `started_at` and `ended_at`.
    pub has_malformed: bool,
    layout: Layout,
}

pub fn choose_tables(seed: u64, neighbour: Option<&'static Neighbour>) -> Vec<Table> {
    const NAMES: [&str; 4] = ["trips", "stays", "calls", "shifts"];
    let table = |(number, name): (usize, &'static str)| {
        let dice = Dice::new(seed, name);
        // Consecutive seeds go through all the definitions.
        let first = (seed as usize % DEFINITIONS.len() * NAMES.len() + number) % DEFINITIONS.len();
        let mut definitions = vec![DEFINITIONS[first]];
        definitions.extend((0..dice.pick(&[0, 0, 1, 2])).map(|_| dice.pick(DEFINITIONS)));
        let has_malformed = definitions.iter().all(|definition| definition.takes_malformed_rows()) && dice.percent(80);
        let mut table =
            Table { name, definitions, has_extremes: dice.percent(55), has_malformed, layout: Layout::Single };
        let storage = neighbour.and_then(|neighbour| neighbour.storage.as_ref());
        if let Some(storage) = storage.filter(|_| dice.percent(85)) {
            table.layout = Layout::Neighbours(storage);
        } else if dice.percent(35) {
            table.layout = dice.pick(FAMILIES);
        } else if dice.percent(15) && table.can_recheck_any_row() {
            table.layout = Layout::Sparse;
        }
        table
    };
    NAMES.into_iter().enumerate().map(table).collect()
}

/// The statements that fill an empty database.
pub fn set_up(seed: u64, values: &Values, tables: &[Table], neighbour: Option<&Neighbour>) -> Vec<String> {
    let mut script: Vec<String> = [CREATE_COMMON, CREATE_TYPES].concat().into_iter().map(str::to_owned).collect();
    for table in tables {
        let rows = rows(&Dice::new(seed, ("rows", table.name)), values, table);
        script.push(format!("CREATE TABLE rows_of_{} ({})", table.name, columns().join(", ")));
        script.push(format!("INSERT INTO rows_of_{} {rows}", table.name));
    }
    script.push(format!("CREATE TABLE probes AS {}", probes(&Dice::new(seed, "probes"), values)));
    script.push("GRANT ALL ON probes TO PUBLIC; ANALYZE probes".to_owned());
    script.extend(neighbour.iter().flat_map(|neighbour| neighbour.set_up).map(|&sql| sql.to_owned()));
    for side in Side::BOTH {
        script.push(side.enter().to_owned());
        for table in tables {
            let statements = table.history(&Dice::new(seed, ("history", table.name)), side);
            script.extend(statements.iter().map(|sql| sql.replace("$table", table.name)));
        }
    }
    script.iter().map(|sql| values.expand(sql)).collect()
}

impl Table {
    /// The server rechecks an index's conditions before its predicate, so with any kind of index, a constructor
    /// fails on a malformed row of a lossy page, or on one that has just become malformed.
    pub fn can_recheck_any_row(&self) -> bool {
        !(self.has_malformed && self.definitions.iter().any(|definition| definition.has_constructor()))
    }

    fn history(&self, dice: &Dice, side: Side) -> Vec<String> {
        let mut script = self.create(dice);
        // Made for both sides, so that the dice fall alike.
        let mut indexes = self.create_indexes(dice);
        indexes.retain(|_| side == Side::Indexed);
        if dice.percent(40) {
            script.append(&mut indexes);
        }
        let late = dice.pick(&[ROWS, ROWS, ROWS - 100]);
        if let Layout::Neighbours(storage) = self.layout {
            script.extend(self.insert(&format!("id < {late} AND id % 5 <> 0")));
            script.push(dice.pick(storage.settle).to_owned());
            script.extend(self.insert(&format!("id < {late} AND id % 5 = 0")));
        } else {
            script.extend(self.insert(&format!("id < {late}")));
        }
        script.append(&mut indexes);
        if dice.percent(30) {
            script.push(dice.pick(CHANGES).to_owned());
        }
        if dice.percent(92) {
            let upkeep = dice.pick(&["VACUUM ANALYZE", "VACUUM ANALYZE", "VACUUM ANALYZE", "VACUUM", "ANALYZE"]);
            script.push(format!("{upkeep} {}", self.members().join(", ")));
        }
        script.extend(self.insert(&format!("id >= {late}")));
        script.extend(CHANGES.iter().filter(|_| dice.percent(20)).map(|&change| change.to_owned()));
        script.extend([
            "CREATE VIEW $table_view AS SELECT 1 AS one, * FROM $table".to_owned(),
            format!(
                "CREATE VIEW $table_barrier WITH (security_barrier) AS SELECT * FROM $table WHERE {}",
                dice.pick(RESTRICTIONS)
            ),
            "GRANT ALL ON $table, $table_view, $table_barrier TO PUBLIC".to_owned(),
        ]);
        if !matches!(self.layout, Layout::Neighbours(Storage { takes_policies: false, .. })) {
            script.push(format!(
                "CREATE POLICY some_rows ON $table USING ({}) WITH CHECK (true)",
                dice.pick(RESTRICTIONS)
            ));
            script.push("ALTER TABLE $table ENABLE ROW LEVEL SECURITY".to_owned());
        }
        script
    }

    /// The table, then its children.
    fn members(&self) -> Vec<String> {
        let children = match self.layout {
            Layout::Single | Layout::Sparse | Layout::Neighbours(_) => 0,
            Layout::Partitioned(_, bounds) => bounds.len(),
            Layout::Inherited => 2,
        };
        ["$table".to_owned()].into_iter().chain((0..children).map(|child| format!("$table_{child}"))).collect()
    }

    fn create(&self, dice: &Dice) -> Vec<String> {
        let ending = match self.layout {
            Layout::Single | Layout::Inherited | Layout::Neighbours(_) => String::new(),
            Layout::Sparse => "WITH (fillfactor = 10)".to_owned(),
            Layout::Partitioned(key, _) => format!("PARTITION BY {key}"),
        };
        let mut script = vec![format!("CREATE TABLE $table ({}) {ending}", columns().join(", "))];
        if let Layout::Neighbours(storage) = self.layout {
            script.push(dice.pick(storage.convert).to_owned());
        }
        for (number, child) in self.members()[1..].iter().enumerate() {
            // No column has the number that it has in the parent.
            let mut reordered = columns();
            dice.shuffle(&mut reordered);
            script.push(format!("CREATE TABLE {child} (gone int4, {})", reordered.join(", ")));
            script.push(format!("ALTER TABLE {child} DROP gone"));
            script.push(match self.layout {
                Layout::Partitioned(_, bounds) => {
                    format!("ALTER TABLE $table ATTACH PARTITION {child} {}", bounds[number])
                }
                _ => format!("ALTER TABLE {child} INHERIT $table"),
            });
        }
        script
    }

    fn create_indexes(&self, dice: &Dice) -> Vec<String> {
        let mut script = Vec::new();
        for definition in &self.definitions {
            let members = self.members();
            let targets = match self.layout {
                Layout::Partitioned(..) if dice.percent(25) => &members[2..],
                Layout::Inherited => &members[..],
                _ => &members[..1],
            };
            let predicate = definition.predicate().map_or(String::new(), |predicate| format!("WHERE {predicate}"));
            for target in targets {
                let (head, options) = (definition.head(), with(dice.pick(OPTIONS)));
                script.push(format!("CREATE INDEX ON {target} USING rdindex {head} {options} {predicate}"));
            }
        }
        script
    }

    fn insert(&self, condition: &str) -> Vec<String> {
        let columns = columns();
        let names: Vec<_> = columns.iter().filter_map(|column| column.split(' ').next()).collect();
        let names = names.join(", ");
        let is_sparse = matches!(self.layout, Layout::Sparse);
        let selected = if is_sparse { names.replace("note", "repeat('x', 400)") } else { names.clone() };
        let mut targets = self.members();
        if !matches!(self.layout, Layout::Inherited) {
            targets.truncate(1);
        }
        let count = targets.len();
        let insert = |(number, target)| {
            format!(
                "INSERT INTO {target} ({names})
                 SELECT {selected} FROM rows_of_$table WHERE {condition} AND id % {count} = {number}"
            )
        };
        targets.into_iter().enumerate().map(insert).collect()
    }
}
