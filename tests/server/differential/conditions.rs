//! Conditions on the table. A new spelling is a new function, and a line in `KINDS`.

use super::definitions::WELL_FORMED;
use super::draft::{Draft, Outer, Spelling};
use super::types::{KEYS, Key};
use super::values::Value;

/// Gives `None` where the types or the statement do not allow it.
type Make = fn(&Draft, &Spelling) -> Option<String>;

/// Each kind's weight, name and maker.
pub const KINDS: &[(usize, &str, Make)] = &[
    (16, "range operator", range_operator),
    (4, "multirange operator", multirange_operator),
    (4, "element", element),
    (2, "list of ranges", list_of_ranges),
    (4, "shape of a range", shape),
    (6, "@@", duration_within),
    (12, "bound", bound),
    (4, "bound in a list", bound_in_list),
    (3, "bound is null", bound_is_null),
    (5, "coalesce of a bound", coalesced_bound),
    (12, "both bounds", both_bounds),
    (5, "OVERLAPS", overlaps),
    (9, "difference", difference),
    (4, "duration()", duration),
    (5, "scaled length", scaled_length),
    (5, "shifted bound", shifted_bound),
    (6, "guard in a join clause", guarded_by_join),
    (4, "guard under OR", guarded_under_or),
    (8, "guard that the index takes", guarded_in_index),
    (4, "key", |d, _| Some(on_key(d, d.dice.choose(KEYS)))),
    (2, "unindexed column", |d, _| Some(format!("id % {} <> 0", d.dice.number(2..9)))),
];

/// A whole `WHERE` clause: often the index's keys and predicate, and a tree of conditions.
pub fn condition(d: &Draft) -> String {
    if d.table.has_extremes && d.dice.percent(12) {
        return guarded_only(d);
    }
    let mut parts = vec![tree(d, d.dice.pick(&[0, 0, 0, 1, 1, 2, 3]))];
    if d.dice.percent(25) {
        parts.push(leaf(d));
    }
    parts.extend(d.some_keys(60).into_iter().map(|key| on_key(d, key)));
    d.dice.shuffle(&mut parts);
    with_predicate(d, parts)
}

/// What a partial index needs, and perhaps its keys, but nothing on the period.
pub fn keys_only(d: &Draft) -> String {
    let keys = d.some_keys(80).into_iter();
    with_predicate(d, keys.map(|key| format!("{} = {}", key.column, d.key_value(key))).collect())
}

fn with_predicate(d: &Draft, mut parts: Vec<String>) -> String {
    if let Some(predicate) = d.definition.predicate().filter(|_| d.dice.percent(90)) {
        parts.insert(0, predicate.to_owned());
    }
    if parts.is_empty() { "true".to_owned() } else { parts.join(" AND ") }
}

fn tree(d: &Draft, depth: usize) -> String {
    if depth == 0 {
        return leaf(d);
    }
    let branch = || tree(d, d.dice.number(..depth));
    match d.dice.number(..20) {
        0..6 => format!("({} AND {})", branch(), branch()),
        6..13 => format!("({} OR {})", branch(), branch()),
        13..15 => format!("({} OR {} OR {})", branch(), branch(), branch()),
        15..19 => format!("NOT ({})", tree(d, depth - 1)),
        _ => format!("({}) IS {}", branch(), d.dice.pick(&["TRUE", "NOT TRUE", "FALSE", "NOT FALSE", "UNKNOWN"])),
    }
}

/// A guarded subtraction and little else, so that an index can take all of it.
pub fn guarded_only(d: &Draft) -> String {
    with_predicate(d, vec![leaf_among(d, |name| name.starts_with("guard"))])
}

/// A condition that an index is likely to decide with no filter, as a total inside it needs.
pub fn decidable(d: &Draft) -> String {
    const DECIDABLE: [&str; 6] = ["range operator", "multirange operator", "element", "@@", "bound", "both bounds"];
    format!("{} AND {}", keys_only(d), leaf_among(d, |name| DECIDABLE.contains(&name)))
}

fn leaf(d: &Draft) -> String {
    leaf_among(d, |_| true)
}

fn leaf_among(d: &Draft, is_wanted: impl Fn(&'static str) -> bool) -> String {
    loop {
        let (_, name, make) = d.dice.weighted(KINDS, |&(weight, name, _)| if is_wanted(name) { weight } else { 0 });
        if let Some(sql) = make(d, &d.spelling()) {
            d.kinds.borrow_mut().push(name);
            let may_fail = d.table.has_malformed && sql.contains("$range(started_at");
            return if may_fail { guard(d, WELL_FORMED, &sql) } else { format!("({sql})") };
        }
    }
}

/// The server keeps clauses of equal cost in order and runs cheaper ones first, so the guard does its job.
fn guard(d: &Draft, guard: &str, sql: &str) -> String {
    match d.dice.number(..20) {
        0..3 if d.reads_every_row.get() => format!("({sql})"),
        3 => format!("(CASE WHEN {guard} THEN {sql} END)"),
        _ => format!("({guard} AND ({sql}))"),
    }
}

/// A condition that keeps the rows away on which arithmetic fails, if the table has any.
pub fn arithmetic_guard(d: &Draft, period: &Spelling) -> Option<String> {
    let may_fail = d.table.has_extremes || period.end.contains("$forever");
    may_fail.then(|| between(period, "$first", "$last", ""))
}

fn between(period: &Spelling, first: &str, last: &str, suffix: &str) -> String {
    let within = |bound| format!("{bound} >= {first}{suffix} AND {bound} <= {last}{suffix}");
    format!("{} AND {}", within(&period.start), within(&period.end))
}

fn arithmetic(d: &Draft, period: &Spelling, sql: String) -> Option<String> {
    Some(match arithmetic_guard(d, period) {
        None => sql,
        Some(_) if d.reads_every_row.get() && d.dice.percent(25) => format!("{} AND {sql}", loose_guard(d, period)),
        // With IS TRUE, the server leaves the guard to the filter.
        Some(_) if d.dice.percent(35) => guard(d, &between(period, "$first", "$last", " IS TRUE"), &sql),
        Some(bounded) => guard(d, &bounded, &sql),
    })
}

/// Guards as people write them. Each lets some rows by, for some types and spellings.
fn loose_guard(d: &Draft, Spelling { start, end, range }: &Spelling) -> String {
    let is_time = d.values.period_type.is_time();
    let long = if is_time { "1000 days" } else { "100000" };
    match d.dice.number(..5) {
        0 if is_time => format!("isfinite({start}) AND isfinite({end})"),
        1 => format!("{range} <@ $range($first, $last)"),
        2 => format!("{range} @@ '[0,{long}]'::{}", d.values.period_type.length_range.0),
        _ => format!("duration({range}) < '{long}'"),
    }
}

const INEQUALITIES: &[&str] = &["<", "<=", ">=", ">"];

fn either_way(d: &Draft, left: &str, operator: &str, right: &str) -> String {
    if d.dice.percent(75) { format!("{left} {operator} {right}") } else { format!("{right} {operator} {left}") }
}

/// Compares `subject` with one or two operands.
fn compare(d: &Draft, subject: &str, operand: impl Fn() -> String) -> String {
    match d.dice.number(..20) {
        0..12 => either_way(d, subject, d.dice.pick(INEQUALITIES), &operand()),
        12..16 => either_way(d, subject, "=", &operand()),
        16 => either_way(d, subject, d.dice.pick(&["<>", "IS DISTINCT FROM", "IS NOT DISTINCT FROM"]), &operand()),
        _ => {
            let between = d.dice.pick(&["BETWEEN", "BETWEEN", "BETWEEN SYMMETRIC", "NOT BETWEEN"]);
            format!("{subject} {between} {} AND {}", operand(), operand())
        }
    }
}

/// Compares `subject` with a list, whose values have one type.
fn in_list(d: &Draft, subject: &str, value: impl Fn() -> Value) -> String {
    if d.dice.percent(45) {
        let list: Vec<_> = (0..d.dice.number(1..6)).map(|_| d.operand(value())).collect();
        return format!("{subject} {} ({})", d.dice.pick(&["IN", "IN", "IN", "NOT IN"]), list.join(", "));
    }
    let operator = d.dice.pick(&["= ANY", "= ANY", "= ANY", "= ANY", "< ANY", ">= ANY", "> ALL", "<> ALL"]);
    format!("{subject} {operator} ({})", array(d, value))
}

fn array(d: &Draft, value: impl Fn() -> Value) -> String {
    let elements: Vec<_> = (0..d.dice.pick(&[0, 1, 2, 3, 3, 5, 12, 70])).map(|_| value()).collect();
    let array = Value::array(&elements, &value().sql_type);
    let sql_type = array.sql_type.clone();
    // Without the cast, ANY would take a subquery for a set of rows.
    format!("{}::{sql_type}", d.operand(if d.dice.percent(3) { Value::null(&sql_type) } else { array }))
}

fn either_bound<'a>(d: &Draft, period: &'a Spelling) -> &'a str {
    d.dice.pick(&[&period.start, &period.end])
}

fn any_point(d: &Draft) -> String {
    d.point(d.dice.pick(&["since", "until"]), d.position())
}

const RANGE_OPERATORS: &[&str] = &["&&", "&&", "&&", "@>", "<@", "<<", ">>", "&<", "&>", "-|-"];

fn range_operator(d: &Draft, period: &Spelling) -> Option<String> {
    let operator = if d.dice.percent(90) { d.dice.pick(RANGE_OPERATORS) } else { d.dice.pick(&["=", "=", "<>", "<"]) };
    Some(either_way(d, &period.range, operator, &d.range()))
}

fn multirange_operator(d: &Draft, period: &Spelling) -> Option<String> {
    let multirange = d.outer_or(Outer::Probes, "several", d.values.multirange(d.dice, d.position()));
    Some(either_way(d, &period.range, d.dice.pick(RANGE_OPERATORS), &multirange))
}

fn element(d: &Draft, period: &Spelling) -> Option<String> {
    let (range, point) = (&period.range, d.own_point("since", d.position()));
    Some(match d.dice.number(..5) {
        0..2 => format!("{range} @> {point}"),
        2..4 => format!("{point} <@ {range}"),
        _ => format!("{} <@ {}", either_bound(d, period), d.range()),
    })
}

fn list_of_ranges(d: &Draft, period: &Spelling) -> Option<String> {
    let (operator, list) = if d.dice.percent(70) {
        (d.dice.pick(&["&&", "&&", "<@", "="]), array(d, || d.values.range(d.dice, d.position())))
    } else {
        ("@>", array(d, || d.values.points.any(d.dice, d.position())))
    };
    Some(format!("{} {operator} ANY ({list})", period.range))
}

fn shape(d: &Draft, period: &Spelling) -> Option<String> {
    let range = &period.range;
    let flag = d.dice.pick(&["upper_inf", "upper_inf", "lower_inf", "isempty", "lower_inc", "upper_inc"]);
    Some(match d.dice.number(..8) {
        0 => format!("{range} IS NULL"),
        1 => format!("{range} IS NOT NULL"),
        2..4 => format!("NOT {flag}({range})"),
        4 => format!("{flag}({range}) = {}", d.operand(Value::new(d.dice.percent(50), "bool"))),
        _ => format!("{flag}({range})"),
    })
}

fn duration_within(d: &Draft, period: &Spelling) -> Option<String> {
    Some(either_way(d, &period.range, "@@", &d.outer_or(Outer::Probes, "lengths", d.values.length_range(d.dice))))
}

fn bound(d: &Draft, period: &Spelling) -> Option<String> {
    Some(compare(d, either_bound(d, period), || any_point(d)))
}

fn bound_in_list(d: &Draft, period: &Spelling) -> Option<String> {
    let scale = d.scale();
    // IN casts its values to one type, which an extreme value may not survive.
    let is_cast = scale.sql_type != d.values.points.sql_type && d.values.period_type.is_time();
    let value = || if is_cast { scale.at(d.position()) } else { scale.any(d.dice, d.position()) };
    Some(in_list(d, either_bound(d, period), value))
}

fn bound_is_null(d: &Draft, period: &Spelling) -> Option<String> {
    Some(format!("{} IS {}", either_bound(d, period), d.dice.pick(&["NULL", "NULL", "NOT NULL"])))
}

fn coalesced(d: &Draft, bound: &str) -> String {
    let fallback = match d.dice.number(..10) {
        0..4 => "$forever".to_owned(),
        4..6 => "$now".to_owned(),
        // This casts the bound.
        6 if !d.table.has_extremes => d.operand(d.scale().at(d.position())),
        _ => d.own_point("until", d.position()),
    };
    format!("coalesce({bound}, {fallback})")
}

fn coalesced_bound(d: &Draft, period: &Spelling) -> Option<String> {
    let subject = coalesced(d, either_bound(d, period));
    Some(match d.dice.number(..10) {
        0 => format!("{subject} IS {}", d.dice.pick(&["NULL", "NOT NULL"])),
        1 => in_list(d, &subject, || d.values.points.any(d.dice, d.position())),
        _ => compare(d, &subject, || any_point(d)),
    })
}

/// The ways in which applications ask for a window or an instant.
fn both_bounds(d: &Draft, Spelling { start, end, .. }: &Spelling) -> Option<String> {
    let [from, to] = d.window();
    let (a, b) = (d.point("since", from), d.point("until", to));
    let (before, after) = (d.dice.pick(&["<", "<="]), d.dice.pick(&[">", ">="]));
    Some(match d.dice.number(..12) {
        0..3 => format!("{start} {before} {b} AND {end} {after} {a}"),
        3 => format!("{start} {before} {a} AND ({end} IS NULL OR {a} {before} {end})"),
        4 => format!("({start} IS NULL OR {start} {before} {b}) AND ({end} IS NULL OR {end} {after} {a})"),
        5 => format!("{start} {before} {b} AND {} {after} {a}", coalesced(d, end)),
        6 => format!("{a} {} {start} AND {end}", d.dice.pick(&["BETWEEN", "BETWEEN", "BETWEEN SYMMETRIC"])),
        7 => format!("{start} BETWEEN {a} AND {b} OR {end} BETWEEN {a} AND {b} OR ({start} < {a} AND {end} > {b})"),
        8 => format!("NOT ({end} {before} {a} OR {start} {after} {b})"),
        9 => format!("{start} {after} {a} AND {end} {before} {b}"),
        10 => format!("({start}, {end}) {} ({a}, {b})", d.dice.pick(&["<", ">=", "="])),
        _ => either_way(d, end, d.dice.pick(&["<", "<=", "=", ">=", ">", "<>"]), start),
    })
}

fn overlaps(d: &Draft, period: &Spelling) -> Option<String> {
    if !d.values.period_type.is_time() {
        return None;
    }
    // OVERLAPS casts dates, and values of unlike types, and that fails for extreme ones.
    let is_cast = d.values.points.sql_type == "date" || d.dice.percent(15);
    let (from, to) = (d.position(), d.position());
    let window = if d.dice.percent(15) {
        let length = d.values.ordinary_length(d.dice, "interval");
        format!("({}, {})", d.operand(d.values.points.at(from)), d.operand(length))
    } else if is_cast {
        let scale = d.scale();
        let end = if d.dice.percent(10) { scale.value(None) } else { scale.at(to) };
        format!("({}, {})", d.operand(scale.at(from)), d.operand(end))
    } else {
        format!("({}, {})", d.own_point("since", from), d.own_point("until", to))
    };
    let end = if d.dice.percent(15) { format!("coalesce({}, $now)", period.end) } else { period.end.clone() };
    let sql = either_way(d, &format!("({}, {end})", period.start), "OVERLAPS", &window);
    if is_cast { arithmetic(d, period, sql) } else { Some(sql) }
}

fn compare_length(d: &Draft, length: &str, own_type: &str, column: &str) -> String {
    let is_own = own_type == "interval" || d.dice.percent(70);
    let sql_type = if is_own { own_type } else { d.dice.pick(&["int4", "int8", "numeric"]) };
    let value = || d.values.length(d.dice, sql_type);
    match d.dice.number(..20) {
        0..3 => in_list(d, length, value),
        3 => format!("{length} IS {}", d.dice.pick(&["NULL", "NOT NULL"])),
        _ => compare(d, length, || d.outer_or(Outer::Probes, column, value())),
    }
}

fn difference(d: &Draft, period: &Spelling) -> Option<String> {
    let Spelling { start, end, .. } = period;
    let length = if d.dice.percent(93) { format!("({end} - {start})") } else { format!("({start} - {end})") };
    arithmetic(d, period, compare_length(d, &length, d.values.period_type.difference, "difference"))
}

fn duration(d: &Draft, period: &Spelling) -> Option<String> {
    let sql = compare_length(d, &format!("duration({})", period.range), d.values.period_type.duration, "duration");
    let may_overflow = d.values.points.sql_type == "int8";
    if may_overflow { arithmetic(d, &Spelling::of_range(&period.range), sql) } else { Some(sql) }
}

fn scaled_length(d: &Draft, period: &Spelling) -> Option<String> {
    let Spelling { start, end, range } = period;
    let interval = match d.values.period_type.difference {
        "interval" if d.dice.percent(85) => Some(format!("{end} - {start}")),
        _ => d.values.period_type.is_time().then(|| format!("duration({range})")),
    };
    let length = match interval {
        Some(interval) if d.dice.percent(50) => format!("extract(epoch FROM {interval})"),
        Some(interval) => format!("date_part('epoch', {interval})"),
        None => format!("({end} - {start})"),
    };
    let (before, after, factor) = d.dice.pick(&[
        ("", "", 1.),
        ("", "", 1.),
        ("", " / 60", 1. / 60.),
        ("", " / 3600.0", 1. / 3600.),
        ("", " / 60 / 60", 1. / 3600.),
        ("", " / -7", -1. / 7.),
        ("", " * 1000", 1000.),
        ("0.001 * ", "", 0.001),
        ("", " * 0", 0.),
    ]);
    let scaled = format!("({before}{length}{after})");
    arithmetic(d, period, compare(d, &scaled, || d.operand(d.values.scaled_length(d.dice, factor))))
}

fn shifted(d: &Draft, Spelling { start, end, .. }: &Spelling, operator: &str, shift: &str) -> String {
    match d.dice.number(..5) {
        0..2 => either_way(d, end, operator, &format!("{start} + {shift}")),
        2 => either_way(d, end, operator, &format!("{shift} + {start}")),
        _ => either_way(d, start, operator, &format!("{end} - {shift}")),
    }
}

fn shifted_bound(d: &Draft, period: &Spelling) -> Option<String> {
    let own_type = d.values.period_type.difference;
    let sql_type = if d.values.period_type.is_time() && d.dice.percent(30) { "interval" } else { own_type };
    let shift = if d.reads_every_row.get() && d.dice.percent(30) {
        d.values.length(d.dice, sql_type).literal()
    } else {
        d.outer_or(Outer::Probes, "shift", d.values.ordinary_length(d.dice, sql_type))
    };
    arithmetic(d, period, shifted(d, period, d.dice.pick(&["<", "<=", "=", ">=", ">"]), &shift))
}

/// An equality is left out: a hash join would compute its side for every row.
fn guarded_by_join(d: &Draft, period: &Spelling) -> Option<String> {
    if d.outer.get() != Outer::Probes {
        return None;
    }
    let Spelling { start, end, .. } = period;
    let operator = d.dice.pick(INEQUALITIES);
    let sql = if d.dice.percent(70) {
        either_way(d, &format!("{end} - {start}"), operator, "o.shift")
    } else {
        shifted(d, period, operator, "o.shift")
    };
    Some(format!("{} AND {sql}", between(period, "o.earliest", "o.latest", d.dice.pick(&["", " IS TRUE"]))))
}

/// Each arm may get a scan of its own, which does not see the guard.
fn guarded_under_or(d: &Draft, period: &Spelling) -> Option<String> {
    Some(format!("({}) OR {}", difference(d, period)?, range_operator(d, period)?))
}

/// A recheck may take the two in another order than the filter would.
fn guarded_in_index(d: &Draft, period: &Spelling) -> Option<String> {
    if !d.reads_every_row.get() {
        return None;
    }
    let length = d.operand(d.values.ordinary_length(d.dice, d.values.period_type.difference));
    let sql = either_way(d, &format!("{} - {}", period.end, period.start), d.dice.pick(INEQUALITIES), &length);
    Some(format!("{} AND {sql}", loose_guard(d, period)))
}

fn on_key(d: &Draft, key: &Key) -> String {
    let column = key.column;
    let sql = match d.dice.number(..20) {
        _ if key.is_range() && d.dice.percent(70) => on_range_key(d, key),
        0..10 => either_way(d, column, "=", &d.key_value(key)),
        10..12 => either_way(d, column, d.dice.pick(INEQUALITIES), &d.key_value(key)),
        12..16 => in_list(d, column, || Value::of_key(d.dice, key)),
        16 => format!("{column} IS {}", d.dice.pick(&["NULL", "NOT NULL"])),
        17 => either_way(d, column, "<>", &d.key_value(key)),
        _ => compare(d, column, || d.key_value(key)),
    };
    format!("({sql})")
}

fn on_range_key(d: &Draft, key: &Key) -> String {
    let column = key.column;
    let side = || d.dice.pick(&["lower", "upper"]);
    let point = || format!("{}({})", side(), d.key_value(key));
    match d.dice.number(..10) {
        0 => format!("{}{}_inf({column})", d.dice.pick(&["", "NOT "]), side()),
        1 => format!("{column} @> {}", point()),
        2..4 => compare(d, &format!("{}({column})", side()), point),
        _ => either_way(d, column, d.dice.pick(RANGE_OPERATORS), &d.key_value(key)),
    }
}
