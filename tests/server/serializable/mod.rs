//! `SERIALIZABLE`: every real conflict is caught, and unrelated transactions commit.

mod conflicts;
mod refusals;

/// A range type, and the element that lies a number of steps along its usual scale. `#` stands for that number.
const SCALES: [(&str, &str); 7] = [
    ("tsrange", "timestamp '2026-01-01' + (#) * interval '1 hour'"),
    ("tstzrange", "timestamptz '1995-01-01' + (#) * interval '1 minute'"),
    ("daterange", "date '1990-01-01' + (#)"),
    ("int4range", "(#) - 500"),
    ("int4range", "1700000000 + (#) * 600"),
    ("int8range", "5000000000000000 + (#)"),
    ("int8range", "1700000000000000000 + (#) * 60000000000"),
];

/// The SQL for the range between two numbers of steps.
fn range((range, element): (&str, &str), from: impl ToString, to: impl ToString) -> String {
    format!("{range}({}, {})", element.replace('#', &from.to_string()), element.replace('#', &to.to_string()))
}
