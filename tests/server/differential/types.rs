//! The types of periods and keys, with their values at the edges.

/// A type of points, and its extreme values in ascending order.
pub struct PointType {
    pub name: &'static str,
    pub low: &'static [&'static str],
    pub high: &'static [&'static str],
}

const TIMESTAMP: PointType = PointType {
    name: "timestamp",
    low: &["-infinity", "4714-11-24 00:00 BC", "0001-01-01"],
    high: &["9999-12-31", "294276-12-31 23:59:59.999999", "infinity"],
};
const TIMESTAMPTZ: PointType = PointType {
    name: "timestamptz",
    low: &["-infinity", "4714-11-24 00:00+00 BC", "0001-01-01 00:00+00"],
    high: &["9999-12-31 00:00+00", "294276-12-31 23:59:59.999999+00", "infinity"],
};
const DATE: PointType = PointType {
    name: "date",
    low: &["-infinity", "4714-11-24 BC", "0001-01-01"],
    high: &["9999-12-31", "294277-01-01", "5874897-12-30", "5874897-12-31", "infinity"],
};
const INT2: PointType = PointType { name: "int2", low: &["-32768"], high: &["32767"] };
const INT4: PointType =
    PointType { name: "int4", low: &["-2147483648", "-2147483647"], high: &["2147483646", "2147483647"] };
const INT8: PointType = PointType {
    name: "int8",
    low: &["-9223372036854775808", "-9223372036854775807", "-2147483649"],
    high: &["2147483648", "4294967297", "9223372036854775806", "9223372036854775807"],
};
const NUMERIC: PointType =
    PointType { name: "numeric", low: &["-Infinity", "-1e30"], high: &["9223372036854775807.5", "Infinity", "NaN"] };

/// Where ordinary points lie: the first, and the step between two, in seconds or in whole numbers.
pub type Timeline = (&'static str, usize);

/// These cross changes of the clocks, the day that Samoa skipped, the server's epoch and a leap day.
const HOURS: &[Timeline] =
    &[("2024-03-07", 900), ("2024-10-25", 1800), ("2024-03-28", 1800), ("2011-12-24", 1800), ("1999-12-01", 21_600)];
const DAYS: &[Timeline] = &[("1999-06-01", 86_400), ("2011-06-01", 86_400), ("2023-10-01", 86_400)];
const NUMBERS: &[Timeline] = &[("-300", 1), ("0", 10), ("-9000", 60)];

pub struct PeriodType {
    pub range: &'static str,
    pub multirange: &'static str,
    pub point: PointType,
    /// Other types that a point can be compared with.
    pub comparable: &'static [PointType],
    /// The type of `end - start`.
    pub difference: &'static str,
    /// The type of `duration(period)`.
    pub duration: &'static str,
    /// The right side of `@@`, and the type of its bounds.
    pub length_range: (&'static str, &'static str),
    /// The last finite point. A constructor that has to step past it fails.
    pub greatest: &'static str,
    /// What applications put in place of a missing end.
    pub forever: &'static str,
    /// A stable expression that is past all ordinary points.
    pub now: &'static str,
    pub timelines: &'static [Timeline],
}

impl PeriodType {
    pub fn is_time(&self) -> bool {
        self.duration == "interval"
    }
}

const TSRANGE: PeriodType = PeriodType {
    range: "tsrange",
    multirange: "tsmultirange",
    point: TIMESTAMP,
    comparable: &[TIMESTAMPTZ, DATE],
    difference: "interval",
    duration: "interval",
    length_range: ("durationrange", "interval"),
    greatest: "294276-12-31 23:59:59.999999",
    forever: "infinity",
    now: "localtimestamp",
    timelines: HOURS,
};

const INT4RANGE: PeriodType = PeriodType {
    range: "int4range",
    multirange: "int4multirange",
    point: INT4,
    comparable: &[INT2, INT8, INT8, NUMERIC],
    difference: "int4",
    duration: "int8",
    length_range: ("int4range", "int4"),
    greatest: "2147483647",
    forever: "2147483646",
    now: "stable(99999)",
    timelines: NUMBERS,
};

pub const PERIOD_TYPES: &[PeriodType] = &[
    PeriodType {
        range: "tstzrange",
        multirange: "tstzmultirange",
        point: TIMESTAMPTZ,
        comparable: &[TIMESTAMP, DATE],
        greatest: "294276-12-31 23:59:59.999999+00",
        now: "now()",
        ..TSRANGE
    },
    TSRANGE,
    PeriodType {
        range: "daterange",
        multirange: "datemultirange",
        point: DATE,
        comparable: &[TIMESTAMP, TIMESTAMPTZ],
        difference: "int4",
        greatest: "5874897-12-31",
        now: "current_date",
        timelines: DAYS,
        ..TSRANGE
    },
    INT4RANGE,
    PeriodType {
        range: "int8range",
        multirange: "int8multirange",
        point: INT8,
        comparable: &[INT2, INT4, INT4, NUMERIC],
        difference: "int8",
        length_range: ("int8range", "int8"),
        greatest: "9223372036854775807",
        forever: "9223372036854775806",
        ..INT4RANGE
    },
];

/// Extreme lengths of a type.
pub fn extreme_lengths(sql_type: &str, major_version: u32) -> Vec<&'static str> {
    match sql_type {
        "interval" => {
            let mut lengths = vec!["-178000000 years", "106751991 days", "109203508 days", "178000000 years"];
            lengths.extend(["-infinity", "infinity"].iter().filter(|_| major_version >= 17));
            lengths
        }
        "int4" => [INT4.low, INT4.high].concat(),
        "int8" => [INT8.low, INT8.high].concat(),
        _ => [NUMERIC.low, NUMERIC.high].concat(),
    }
}

/// A column that every table has, and that an index may have beside the period.
pub struct Key {
    pub column: &'static str,
    pub sql_type: &'static str,
    pub values: &'static [&'static str],
    /// Values with their types, for conditions only.
    pub strangers: &'static [(&'static str, &'static str)],
}

impl Key {
    pub fn is_range(&self) -> bool {
        self.sql_type.ends_with("range")
    }

    /// Whether equal values have the same text, as `0` and `-0` do not.
    pub fn has_one_spelling(&self) -> bool {
        !["float8", "interval", "numeric"].contains(&self.sql_type)
    }
}

pub const KEYS: &[Key] = &[
    Key {
        column: "room",
        sql_type: "int4",
        values: &["-2147483648", "0", "1", "2", "2147483647"],
        strangers: &[("1", "int2"), ("2", "int8"), ("4294967297", "int8"), ("7", "int4"), ("1.0", "numeric")],
    },
    Key {
        column: "account",
        sql_type: "int8",
        values: &["-9223372036854775808", "1", "4294967297", "9223372036854775807"],
        strangers: &[("1", "int2"), ("1", "int4"), ("0", "int8")],
    },
    Key {
        column: "level",
        sql_type: "int2",
        values: &["-1", "0", "1"],
        strangers: &[("1", "int4"), ("65537", "int8")],
    },
    Key { column: "paid", sql_type: "bool", values: &["true", "true", "false"], strangers: &[] },
    Key { column: "stage", sql_type: "stage", values: &["planned", "open", "done"], strangers: &[("lost", "stage")] },
    Key {
        column: "code",
        sql_type: "text",
        values: &["", "a", "A", "a "],
        strangers: &[("a", "varchar"), ("b", "text")],
    },
    Key {
        column: "token",
        sql_type: "uuid",
        values: &[
            "00000000-0000-0000-0000-000000000000",
            "00000000-0000-0000-0000-000000000001",
            "80000000-0000-0000-0000-000000000001",
        ],
        strangers: &[("ffffffff-ffff-ffff-ffff-ffffffffffff", "uuid")],
    },
    Key {
        column: "ratio",
        sql_type: "float8",
        values: &["-Infinity", "-0", "0", "0.1", "NaN"],
        strangers: &[("0.1", "float4"), ("NaN", "float4"), ("0", "int4"), ("Infinity", "float8")],
    },
    Key {
        column: "term",
        sql_type: "interval",
        values: &["-178000000 years", "1 day", "24 hours", "1 month", "30 days"],
        strangers: &[("720 hours", "interval"), ("0", "interval")],
    },
    Key {
        column: "price",
        sql_type: "numeric",
        values: &["0", "1.0", "1.00", "NaN"],
        strangers: &[("1", "int4"), ("0.000", "numeric"), ("1.5", "numeric")],
    },
    // Beside a period of integers, this one is the index's period.
    Key {
        column: "recorded",
        sql_type: "daterange",
        values: &["empty", "[2024-01-01,2024-02-01)", "[2024-02-01,)", "[2024-01-01,infinity]", "(,2024-02-02)"],
        strangers: &[("(,)", "daterange"), ("[2024-02-01,2024-02-02)", "daterange")],
    },
];

/// The types that the keys need. The value added later has an OID out of order.
pub const CREATE_TYPES: &[&str] =
    &["CREATE TYPE stage AS ENUM ('planned', 'done', 'lost')", "ALTER TYPE stage ADD VALUE 'open' BEFORE 'done'"];
