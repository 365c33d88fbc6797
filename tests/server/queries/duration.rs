//! `duration()`, `@@` and `durationrange` against exact arithmetic in `numeric`.

use postgres::error::SqlState;

use crate::fixtures::range_types::{RANGE_TYPES, RangeType};
use crate::harness::Database;

/// `exact(x)`: seconds for times and intervals, the number itself for integers.
const EXACT: &str = "
    CREATE FUNCTION exact(bigint) RETURNS numeric RETURN $1;
    CREATE FUNCTION exact(date) RETURNS numeric
        RETURN CASE WHEN isfinite($1) THEN ($1 - date '2000-01-01') * 86400.0 END;
    CREATE FUNCTION exact(timestamp) RETURNS numeric
        RETURN exact($1::date) + extract(epoch FROM $1::time);
    CREATE FUNCTION exact(timestamptz) RETURNS numeric RETURN exact($1 AT TIME ZONE 'UTC');
    CREATE FUNCTION exact(interval) RETURNS numeric RETURN CASE
        WHEN isfinite($1) THEN
            ((extract(year FROM $1) * 12 + extract(month FROM $1)) * 30 + extract(day FROM $1)) * 86400
            + extract(hour FROM $1) * 3600 + extract(minute FROM $1) * 60 + extract(second FROM $1)
        ELSE extract(epoch FROM $1) END";

const PERIODS: &str = "
    WITH periods AS MATERIALIZED (
        SELECT value AS period, exact(upper(value)) - exact(lower(value)) AS length
        FROM ranges WHERE value IS NOT NULL)";

#[test]
fn duration_and_its_operator_agree_with_exact_arithmetic() {
    let db = Database::fresh();
    db.run(EXACT);
    for range_type in &RANGE_TYPES {
        range_type.create_arguments(&db);
        let wrong_durations = db.rows(&format!(
            "{PERIODS} SELECT period, duration(period) FROM periods
             WHERE CASE WHEN length >= 2::numeric ^ 63 THEN false
                        ELSE exact(duration(period)) IS DISTINCT FROM length END"
        ));
        assert_eq!(wrong_durations, [""; 0]);

        let wrong_matches = db.rows(&format!(
            "{PERIODS}, wanted AS MATERIALIZED (
                 SELECT value, CASE WHEN isempty(value) THEN 'empty' ELSE numrange(
                     exact(lower(value)), exact(upper(value)),
                     left(value::text, 1) || right(value::text, 1)) END AS lengths
                 FROM length_ranges WHERE value IS NOT NULL)
             SELECT period, value FROM periods, wanted
             WHERE (period @@ value) IS DISTINCT FROM coalesce(lengths @> length, false) LIMIT 5"
        ));
        assert_eq!(wrong_matches, [""; 0]);

        let RangeType { range, length, .. } = range_type;
        assert!(db.holds(&format!("SELECT pg_typeof(duration(NULL::{range})) = '{length}'::regtype")));
    }
}

#[test]
fn documented_examples() {
    let db = Database::fresh();
    db.run("SET timezone = 'Europe/Rome'");
    for claim in [
        "daterange('2016-06-20', '2016-07-05') @@ '[5 days,15 days]'",
        "tsrange('2016-06-20', '2016-07-05') @@ '[5 days,15 days]'",
        "NOT tstzrange('2016-06-20', '2016-07-06') @@ '[5 days,15 days)'",
        "daterange('2023-02-01', '2023-03-03') @@ durationrange('1 month', '1 month', '[]')",
        "daterange('2016-01-01', '2017-01-01') @@ durationrange('30 days', NULL)",
        "NOT daterange('2016-01-01', NULL) @@ durationrange(NULL, NULL)",
        "NOT daterange('2016-01-01', 'infinity') @@ durationrange(NULL, NULL)",
        "NOT 'empty'::tsrange @@ durationrange(NULL, NULL)",
        "(NULL::tsrange @@ durationrange(NULL, NULL)) IS NULL",
        "(tsrange(NULL, NULL) @@ NULL::durationrange) IS NULL",
        "int4range(10, 15) @@ '[5,6)'",
        "duration(tsrange('2016-01-01', '2016-01-01', '[]')) = '0'",
        "duration(tstzrange('2024-03-31', '2024-04-01')) = '23 hours'",
        "duration(int4range(-2147483648, 2147483647)) = 4294967295",
    ] {
        assert!(db.holds(&format!("SELECT {claim}")), "{claim}");
    }
}

#[test]
fn a_duration_too_long_for_bigint_is_an_error() {
    let longest = "SELECT duration(int8range(-9223372036854775808, 9223372036854775807))";
    Database::fresh().fails(longest, &SqlState::NUMERIC_VALUE_OUT_OF_RANGE);
}

#[test]
fn functions_are_immutable_strict_and_parallel_safe() {
    let labels = Database::fresh().rows(
        "SELECT provolatile, proisstrict, proparallel FROM pg_proc
         WHERE proname = 'duration' OR oid IN (
             SELECT oprcode FROM pg_operator WHERE oprname = '@@' AND oprnamespace = 'public'::regnamespace)",
    );
    assert!(labels.len() >= 2 * RANGE_TYPES.len() && labels.iter().all(|label| label == "i|t|s"), "{labels:?}");
}
