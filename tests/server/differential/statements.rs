//! The shapes of statements. A new shape is a new function, and a line in `READS` or `WRITES`.

use super::conditions::{arithmetic_guard, condition, decidable, guarded_only, keys_only};
use super::definitions::WELL_FORMED;
use super::draft::{Draft, Outer, Spelling};
use super::rows::{ROWS, outer_columns};

/// A weight, a name and a maker.
pub type Shape = (usize, &'static str, fn(&Draft) -> Statement);

pub const READS: &[Shape] = &[
    (20, "rows", rows),
    (14, "count", count),
    (6, "totals", totals),
    (8, "order", order),
    (3, "next page", next_page),
    (3, "min and max", extremes),
    (10, "join", join),
    (5, "left join", left_join),
    (4, "totals of a join", join_totals),
    (7, "subquery for each row", subquery_for_each_row),
    (4, "exists", exists),
    (4, "two scans", two_scans),
];

/// These leave pages that are no longer all-visible, so a round runs them last.
pub const WRITES: &[Shape] = &[
    (3, "for update", for_update),
    (4, "update", update),
    (3, "delete", delete),
    (1, "merge", merge),
    (2, "own changes", own_changes),
    (3, "for update of changed rows", for_update_of_changed_rows),
];

#[derive(Default)]
pub struct Statement {
    pub sql: String,
    /// Whether the rows have one right order.
    pub is_ordered: bool,
    /// Runs first, in the same transaction.
    pub before: Option<String>,
    /// Another session commits this once the statement has its snapshot. A second run undoes it.
    pub meanwhile: Option<String>,
}

impl From<String> for Statement {
    fn from(sql: String) -> Self {
        Self { sql, ..Self::default() }
    }
}

/// The table or a view on it, as `t`.
fn target(d: &Draft) -> String {
    format!("{}{} t", d.table.name, d.dice.pick(&["", "", "", "", "", "", "", "", "_view", "_barrier"]))
}

/// Like [`target`], for reading only.
fn source(d: &Draft) -> String {
    let name = d.table.name;
    match d.dice.number(..25) {
        0 => format!("(SELECT * FROM {name} WHERE id % 2 = 0 UNION ALL SELECT * FROM {name}) t"),
        1 => format!("(SELECT *, 1 AS one FROM {name}) t"),
        _ => target(d),
    }
}

/// The other side of a join. Conditions made after this refer to it.
fn outer(d: &Draft) -> String {
    if d.dice.percent(75) {
        d.outer.set(Outer::Probes);
        return "probes o".to_owned();
    }
    let own_condition = if d.dice.percent(30) { condition(d) } else { "true".to_owned() };
    d.outer.set(Outer::Table);
    let (columns, name, remainder) = (outer_columns(), d.table.name, d.dice.number(..149));
    format!("(SELECT {columns} FROM {name} WHERE id % 149 = {remainder} AND {own_condition}) o")
}

fn condition_on_every_row(d: &Draft) -> String {
    d.reads_every_row.set(true);
    condition(d)
}

/// A condition under which `period` can be computed for every row, and its length too if `with_length`.
fn condition_for_output(d: &Draft, period: &Spelling, with_length: bool) -> String {
    let mut parts = Vec::new();
    if d.table.has_malformed && period.range != "period" && (with_length || period.start.contains("$range")) {
        parts.push(WELL_FORMED.to_owned());
    }
    parts.extend(arithmetic_guard(d, period).filter(|_| with_length));
    parts.push(d.dice.pick(&[condition, decidable, keys_only])(d));
    parts.join(" AND ")
}

fn rows(d: &Draft) -> Statement {
    let columns = match d.dice.number(..10) {
        0..4 if !d.definition.has_constructor() || !d.table.has_malformed => d.definition.columns().join(", "),
        4 => "id, started_at, ended_at, period, room".to_owned(),
        5 => "md5(t::text)".to_owned(),
        6 => "1".to_owned(),
        _ => "id".to_owned(),
    };
    format!("SELECT {columns} FROM {} WHERE {}", source(d), condition_on_every_row(d)).into()
}

/// With dear rows, a total is taken inside the index even where few pages are all-visible.
fn sparing_rows(d: &Draft, sql: String) -> Statement {
    Statement { before: d.dice.percent(65).then(|| "SET LOCAL cpu_tuple_cost = 1000".to_owned()), ..sql.into() }
}

fn count(d: &Draft) -> Statement {
    let condition = d.dice.pick(&[condition_on_every_row, condition_on_every_row, decidable, decidable, keys_only])(d);
    let count = d.dice.pick(&["count(*)", "count(*)", "count(*)", "count(*)", "count(*) + 1, count(*)", "count(1)"]);
    let having = d.dice.pick(&["", "", "", "", "", "", "", " HAVING count(*) > 20", " GROUP BY ()", " LIMIT 1"]);
    sparing_rows(d, format!("SELECT {count} FROM {} WHERE {condition}{having}", source(d)))
}

/// A key to group by.
fn group(d: &Draft) -> &'static str {
    let keys = d.definition.keys();
    if keys.is_empty() { "room" } else { d.dice.choose(&keys).column }
}

/// A spelling of the length. None is a float, whose sum would depend on the order of the rows.
fn length(d: &Draft, Spelling { start, end, range }: &Spelling) -> String {
    let period_type = d.values.period_type;
    let (length, sql_type) = if d.dice.percent(65) {
        (format!("{end} - {start}"), period_type.difference)
    } else {
        (format!("duration({range})"), period_type.duration)
    };
    if sql_type == "interval" && d.dice.percent(30) { format!("extract(epoch FROM {length})") } else { length }
}

/// Some totals, and whether they take the length.
fn aggregates(d: &Draft, period: &Spelling) -> (String, bool) {
    let Spelling { start, end, .. } = period;
    let aggregate = |_| match d.dice.number(..16) {
        0..3 => "count(*)".to_owned(),
        3..5 => "count(id)".to_owned(),
        5 => format!("count({end})"),
        6 => format!("count({}{})", d.dice.pick(&["", "DISTINCT "]), group(d)),
        7 => "count(*) FILTER (WHERE paid)".to_owned(),
        8..10 => format!("{}({})", d.dice.pick(&["min", "max"]), d.dice.pick(&[start, end])),
        _ => format!("{}({})", d.dice.pick(&["sum", "sum", "avg", "avg", "min", "max"]), length(d, period)),
    };
    let list = (0..d.dice.number(1..4)).map(aggregate).collect::<Vec<_>>().join(", ");
    let with_length = list.contains(" - ") || list.contains("duration(");
    (list, with_length)
}

fn having(d: &Draft) -> &'static str {
    d.dice.pick(&["", "", "", "", "", " HAVING count(*) > 3", " HAVING count(id) % 2 = 0"])
}

fn totals(d: &Draft) -> Statement {
    let period = d.spelling();
    let (totals, with_length) = aggregates(d, &period);
    let rest = format!("{totals} FROM {} WHERE {}", source(d), condition_for_output(d, &period, with_length));
    let sql = match d.dice.number(..10) {
        0..5 => format!("SELECT {rest}"),
        5..8 => format!("SELECT {}, {rest} GROUP BY 1", group(d)),
        8 => format!("SELECT {} IS NULL, {}, {rest} GROUP BY 1, 2", group(d), group(d)),
        _ => format!("SELECT {0}, {rest} GROUP BY ROLLUP ({0})", group(d)),
    };
    sparing_rows(d, sql + having(d))
}

/// The start, the end or the length, and a condition under which it can be computed.
fn measure(d: &Draft) -> (String, String) {
    let period = d.spelling();
    let (measure, period, with_length) = match d.dice.number(..6) {
        0..2 => (period.start.clone(), period, false),
        2..4 => (period.end.clone(), period, false),
        4 => (format!("{} - {}", period.end, period.start), period, true),
        _ => (format!("duration({})", period.range), Spelling::of_range(&period.range), true),
    };
    (measure, condition_for_output(d, &period, with_length))
}

fn direction(d: &Draft) -> &'static str {
    d.dice.pick(&["", " DESC", " NULLS FIRST", " DESC NULLS LAST"])
}

fn order(d: &Draft) -> Statement {
    let (measure, condition) = measure(d);
    let (id, by_id) = d.dice.pick(&[("", ""), (", id", ", id")]);
    let limit = d.dice.pick(&["", " LIMIT 1", " LIMIT 10", " LIMIT 200", " LIMIT 5 OFFSET 7"]);
    let (source, direction) = (source(d), direction(d));
    let sql = format!("SELECT {measure}{id} FROM {source} WHERE {condition} ORDER BY 1{direction}{by_id}{limit}");
    Statement { is_ordered: true, ..sql.into() }
}

/// Keyset paging, with `id` to break ties.
fn next_page(d: &Draft) -> Statement {
    let period = d.spelling();
    let (bound, condition) = (d.dice.pick(&[&period.start, &period.end]), condition_for_output(d, &period, false));
    let (past, direction) = d.dice.pick(&[(">", ""), ("<", " DESC")]);
    let (last, last_id) = (d.own_point("since", d.position()), d.dice.number(..ROWS));
    let keyset = match d.dice.number(..3) {
        0 => format!("({bound}, id) {past} ({last}, {last_id})"),
        1 => format!("{bound} {past}= {last} AND ({bound} {past} {last} OR id {past} {last_id})"),
        _ => format!("({bound} {past} {last} OR {bound} = {last} AND id {past} {last_id})"),
    };
    let (source, order) = (source(d), format!("1{direction}, 2{direction}"));
    let sql = format!("SELECT {bound}, id FROM {source} WHERE {condition} AND {keyset} ORDER BY {order} LIMIT 20");
    Statement { is_ordered: true, ..sql.into() }
}

fn extremes(d: &Draft) -> Statement {
    let (measure, condition) = measure(d);
    let list = d.dice.pick(&["min(?)", "max(?)", "min(?), max(?)"]).replace('?', &measure);
    format!("SELECT {list} FROM {} WHERE {condition}", source(d)).into()
}

/// Puts the many pairs of a join into few rows, which are quicker to send. `OFFSET` keeps the join's plan as it is.
fn digest(pairs: String) -> Statement {
    format!("SELECT probe, count(*), sum(hashint4(id)) FROM ({pairs} OFFSET 0) pairs GROUP BY 1").into()
}

fn join(d: &Draft) -> Statement {
    digest(format!("SELECT o.probe, id FROM {} JOIN {} ON {}", outer(d), source(d), condition(d)))
}

fn left_join(d: &Draft) -> Statement {
    let (outer, source) = (outer(d), source(d));
    if d.dice.percent(60) {
        return digest(format!("SELECT o.probe, id FROM {outer} LEFT JOIN {source} ON {}", condition(d)));
    }
    // Above the join, a condition also meets the rows of NULLs.
    let on =
        d.dice.pick(&["period && o.during", "started_at < o.until AND ended_at > o.since", "started_at = o.since"]);
    digest(format!("SELECT o.probe, id FROM {outer} LEFT JOIN {source} ON {on} WHERE {}", condition(d)))
}

fn join_totals(d: &Draft) -> Statement {
    let (outer, period) = (outer(d), d.spelling());
    let (totals, with_length) = aggregates(d, &period);
    let (join, on) = (d.dice.pick(&["JOIN", "LEFT JOIN"]), condition_for_output(d, &period, with_length));
    let rest = format!("{totals} FROM {outer} {join} {} ON {on}", source(d));
    let sql = match d.dice.number(..10) {
        0..3 => format!("SELECT {rest}"),
        3..7 => format!("SELECT o.probe, {rest} GROUP BY 1"),
        7 => format!("SELECT o.other_room, {rest} GROUP BY 1"),
        _ => format!("SELECT o.probe, {}, {rest} GROUP BY 1, 2", group(d)),
    };
    sparing_rows(d, sql + having(d))
}

fn subquery_for_each_row(d: &Draft) -> Statement {
    let (outer, source) = (outer(d), source(d));
    let subquery = if d.dice.percent(70) {
        let total = d.dice.pick(&["count(*)", "count(*)", "sum(id)"]);
        format!("SELECT {total} FROM {source} WHERE {}", d.dice.pick(&[condition, decidable])(d))
    } else {
        let (measure, condition) = measure(d);
        format!("SELECT {measure} FROM {source} WHERE {condition} ORDER BY 1{} LIMIT 1", direction(d))
    };
    let sql = if d.dice.percent(50) {
        format!("SELECT o.probe, ({subquery}) FROM {outer}")
    } else {
        format!("SELECT o.probe, found.* FROM {outer}, LATERAL ({subquery}) found")
    };
    sparing_rows(d, sql)
}

fn exists(d: &Draft) -> Statement {
    let outer = outer(d);
    let test =
        d.dice.pick(&["EXISTS", "NOT EXISTS", "o.probe = 0 OR EXISTS", "o.other_room IN", "o.other_room NOT IN"]);
    format!("SELECT o.probe FROM {outer} WHERE {test} (SELECT room FROM {} WHERE {})", source(d), condition(d)).into()
}

fn two_scans(d: &Draft) -> Statement {
    let [first, second] = [(); 2].map(|()| format!("FROM {} WHERE {}", source(d), condition(d)));
    match d.dice.number(..4) {
        0 => format!("SELECT id {first} {} SELECT id {second}", d.dice.pick(&["UNION ALL", "EXCEPT", "INTERSECT"])),
        1 => format!("SELECT (SELECT count(*) {first}), (SELECT count(*) {second})"),
        2 => format!("SELECT id {first} AND id % 50 = 0 AND id IN (SELECT id {second} AND id % 10 = 0)"),
        _ => format!(
            "WITH found AS MATERIALIZED (SELECT id {first} AND id % 20 = 0) SELECT count(*) {second} AND id - 1 = ANY (ARRAY(TABLE found))"
        ),
    }
    .into()
}

fn for_update(d: &Draft) -> Statement {
    let lock = d.dice.pick(&["UPDATE OF t", "UPDATE OF t SKIP LOCKED", "SHARE OF t"]);
    if d.dice.percent(50) {
        format!("SELECT id FROM {} WHERE {} FOR {lock}", target(d), condition_on_every_row(d)).into()
    } else {
        format!("SELECT o.probe, id FROM {} JOIN {} ON {} FOR {lock}", outer(d), target(d), condition(d)).into()
    }
}

/// Most move the row in the index that the statement scans.
fn assignment(d: &Draft) -> &'static str {
    d.dice.pick(&[
        "note = 'changed'",
        "ended_at = NULL, period = $range(lower(period), NULL)",
        "started_at = $middle, ended_at = $last, period = $range($middle, $last)",
    ])
}

fn update(d: &Draft) -> Statement {
    let (from, condition) = if d.dice.percent(70) {
        (String::new(), condition_on_every_row(d))
    } else {
        (format!(" FROM {}", outer(d)), condition(d))
    };
    format!("UPDATE {} SET {}{from} WHERE {condition} RETURNING id, period", target(d), assignment(d)).into()
}

fn delete(d: &Draft) -> Statement {
    let (using, condition) = if d.dice.percent(70) {
        (String::new(), condition_on_every_row(d))
    } else {
        (format!(" USING {}", outer(d)), condition(d))
    };
    format!("DELETE FROM {}{using} WHERE {condition} RETURNING id", target(d)).into()
}

/// `MERGE` returns no rows before PostgreSQL 17, so a query finds those that it marked.
fn merge(d: &Draft) -> Statement {
    let literal = Draft::new(d.dice, d.values, d.table, false);
    literal.outer.set(Outer::Probes);
    let (name, probe, on) = (d.table.name, d.dice.number(..8), condition(&literal));
    let merge = format!(
        "MERGE INTO {name} USING (SELECT * FROM probes WHERE probe = {probe}) o ON {on} \
         WHEN MATCHED THEN UPDATE SET note = 'merged'"
    );
    let sql = format!("SELECT id FROM {name} WHERE note = 'merged' AND {}", keys_only(d));
    Statement { before: Some(merge), ..sql.into() }
}

fn own_changes(d: &Draft) -> Statement {
    let (name, remainder) = (d.table.name, d.dice.number(..20));
    let change =
        if d.dice.percent(70) { format!("UPDATE {name} SET {}", assignment(d)) } else { format!("DELETE FROM {name}") };
    let statement = d.dice.pick(&[rows, count, totals, order])(d);
    Statement { before: Some(format!("{change} WHERE id % 20 = {remainder}")), ..statement }
}

/// The executor then puts the new versions of the rows to the conditions, without the index.
fn for_update_of_changed_rows(d: &Draft) -> Statement {
    let name = d.table.name;
    let mut pairs = format!("SELECT id / 2 FROM {name} WHERE id / 2 % 4 = {} GROUP BY 1", d.dice.number(..4));
    if !d.table.can_recheck_any_row() {
        pairs += &format!(" HAVING every(({WELL_FORMED}) IS NOT FALSE)");
    }
    let swap = format!(
        "UPDATE {name} t SET (started_at, ended_at, period) = (other.started_at, other.ended_at, other.period) \
         FROM {name} other WHERE other.id = t.id # 1 AND t.id / 2 IN ({pairs})"
    );
    d.reads_every_row.set(true);
    let condition = if d.table.has_extremes && d.dice.percent(60) { guarded_only(d) } else { condition(d) };
    Statement { meanwhile: Some(swap), ..format!("SELECT id, period FROM {name} WHERE {condition} FOR UPDATE").into() }
}
