//! Each type as a key and as a filter, with its values at the edges.

use super::{build_and_grow, for_each};
use crate::harness::{Database, Scan, Session};

/// A type and its values, divided by `|`. No row has the last one, unless it is there twice.
type KeyType = (&'static str, &'static str);

const NUMBERS: &[KeyType] = &[
    ("smallint", "-32768|-1|0|32767|7"),
    ("integer", "-2147483648|-1|0|2147483647|7"),
    ("bigint", "-9223372036854775808|-1|0|4294967296|9223372036854775806|9223372036854775807|7"),
    ("real", "-Infinity|-3.4028235e38|-1e-45|-0|0|1e-45|3.4028235e38|Infinity|NaN|-NaN|1.5"),
    ("double precision", "-Infinity|-1.7976931348623157e308|-5e-324|-0|0|1|1.0000000000000002|Infinity|NaN|-NaN|1.5"),
    ("money", "-92233720368547758.08|-0.01|0|92233720368547758.07|7"),
    ("oid", "0|2147483647|2147483648|4294967295|7"),
    ("ratio", "-0|0|0.5|NaN|7"),
];

const TIMES: &[KeyType] = &[
    ("date", "-infinity|4714-11-24 BC|1999-12-31|2000-01-01|5874897-12-31|infinity|2024-02-29"),
    ("time", "00:00|00:00:00.000001|23:59:59.999999|24:00|12:00"),
    // Two zones at one instant are not equal.
    ("timetz", "00:00+15:59|00:00-15:59|11:00-01|12:00+00|13:00+01|12:00:01+00:00:01|24:00+15:59|24:00-15:59|14:00+02"),
    ("timestamp", "-infinity|4714-11-24 BC|2000-01-01|294276-12-31 23:59:59.999999|infinity|2024-02-29"),
    (
        "timestamptz",
        "-infinity|2000-01-01 00:00+00|2000-01-01 01:00+01|294276-12-31 23:59:59.999999+00|infinity|2024-02-29",
    ),
    (
        "interval",
        "-178000000 years|-1 microsecond|0|1 day -24 hours|1 day|24 hours|1 month|30 days|720 hours|2562047788 hours|\
         2147483647 days|178000000 years|178000000 years 1 microsecond|29 days 24 hours",
    ),
];

const IDENTIFIERS: &[KeyType] = &[
    ("boolean", "false|true|true"),
    ("colour", "red|orange|yellow|green|blue|infrared|violet"),
    (
        "macaddr",
        "00:00:00:00:00:00|00:00:00:00:00:01|7f:ff:ff:ff:ff:ff|80:00:00:00:00:00|ff:ff:ff:ff:ff:ff|08:00:2b:01:02:03",
    ),
    (
        "macaddr8",
        "0000000000000000|0000000000000001|7fffffffffffffff|8000000000000000|ffffffffffffffff|08002b0102030405",
    ),
    (
        "uuid",
        "00000000000000000000000000000000|00000000000000000000000000000001|00000000000000007fffffffffffffff|\
         00000000000000008000000000000000|00000000000000010000000000000000|7fffffffffffffffffffffffffffffff|\
         80000000000000000000000000000000|ffffffffffffffffffffffffffffffff|00000000000000000000000000000002",
    ),
];

const HASHED: &[KeyType] = &[
    ("text", "| |a|a |A|é|b"),
    ("varchar(9)", "| |a|a |A|é|b"),
    ("char(3)", "| |a|a | a|A|a  "),
    ("bpchar", "| |a|a | a|A|a    "),
    ("bytea", r"\x|\x00|\x0000|\x61|\xff|\x62"),
    ("numeric", "-Infinity|-1e400|0|0.00|1|1.0|1.00|1.000000000000000000000000000001|10000|1e400|Infinity|NaN|1.000"),
    ("inet", "0.0.0.0/0|10.0.0.1|10.0.0.1/8|10.0.0.0/8|::/0|::ffff:10.0.0.1|255.255.255.255|10.0.0.2"),
    ("cidr", "0.0.0.0/0|10.0.0.0/8|10.0.0.0/9|::/0|2001:db8::/32|10.0.0.0/10"),
    ("bit(9)", "000000000|000000001|100000000|111111111|010101010"),
    ("varbit", "|0|00|00000000|1|10|100000000|11"),
];

const PLACES: [&str; 2] = ["(key, period) WITH (s = 4)", "(period, key) WITH (s = 4)"];
const WINDOW: &str = "period && '[40,120)'";
const ROWS: &str = "
    SELECT id, value AS key, int4range(id * 37 % 160, id * 37 % 160 + 1 + id % 11) AS period
    FROM generate_series(1, 160) id JOIN wanted ON n = id % (SELECT max(n) FROM wanted) ORDER BY id";

fn with_types() -> Database<'static> {
    let db = Database::fresh();
    db.run(
        "CREATE DOMAIN ratio AS float8;
         CREATE TYPE colour AS ENUM ('red', 'blue', 'violet');
         ALTER TYPE colour ADD VALUE 'green' BEFORE 'blue';
         ALTER TYPE colour ADD VALUE 'orange' AFTER 'red';
         ALTER TYPE colour ADD VALUE 'yellow' AFTER 'orange';
         ALTER TYPE colour ADD VALUE 'infrared' BEFORE 'red'",
    );
    db
}

/// Fills `wanted` with NULL and the values, and returns these as literals.
fn create_wanted(db: &Session, sql_type: &str, values: &str) -> Vec<String> {
    println!("{sql_type}");
    let literals: Vec<_> = values.split('|').map(|value| format!("'{value}'")).collect();
    let rows: Vec<_> = (1..).zip(&literals).map(|(n, literal)| format!("({n}, {literal})")).collect();
    db.run(&format!(
        "DROP TABLE IF EXISTS wanted; CREATE TABLE wanted (n int, value {sql_type});
         INSERT INTO wanted VALUES (0, NULL), {}; ANALYZE wanted",
        rows.join(", ")
    ));
    literals
}

fn assert_lists_and_nulls(db: &Session, literals: &[String]) {
    let some: Vec<_> = literals.iter().step_by(2).map(String::as_str).collect();
    let list = format!("SELECT key, period FROM t WHERE key IN ({}, NULL)", some.join(", "));
    assert!(db.assert_same_rows(&list, &[Scan::Bitmap]) > 0, "{list}");
    for condition in [
        "key = ANY (ARRAY(SELECT value FROM wanted))".to_owned(),
        format!("key NOT IN ({}) AND {WINDOW}", literals[0]),
        format!("key BETWEEN {} AND {}", literals[0], literals[2]),
        "key IS NULL".to_owned(),
        "key IS NOT NULL".to_owned(),
    ] {
        let query = format!("SELECT key, period FROM t WHERE {condition}");
        assert!(db.assert_same_outcome(&query).unwrap() > 0, "{query}");
    }
}

/// The rows are compared as text, so an index-only scan has to give back `-0` and `24 hours` as they were.
fn assert_stored_exactly(db: &Session, sql_type: &str, values: &str) {
    let literals = create_wanted(db, sql_type, values);
    for place in PLACES {
        build_and_grow(db, ROWS, place);
        for operator in ["=", "<>", "<", "<=", ">=", ">"] {
            let query = for_each("wanted", "key", &format!("key {operator} a.value"));
            assert!(db.assert_same_rows(&query, Scan::RETURNING) > 0, "{query}");
        }
        let count = format!("SELECT n, (SELECT count(*) FROM t WHERE value = key AND {WINDOW}) FROM wanted");
        db.assert_same_rows(&count, Scan::ALL);
        assert_lists_and_nulls(db, &literals);
    }
}

fn assert_hashed(db: &Session, sql_type: &str, values: &str) {
    let literals = create_wanted(db, sql_type, values);
    for place in PLACES {
        build_and_grow(db, ROWS, place);
        assert!(db.assert_same_rows(&for_each("wanted", "key, period", "key = a.value"), Scan::FETCHING) > 0);
        for operator in ["=", "<>", "<", "<=", ">=", ">"] {
            let count = format!("SELECT count(*) FROM t WHERE key {operator} value AND {WINDOW}");
            assert!(db.assert_same_outcome(&format!("SELECT n, ({count}) FROM wanted")).is_ok());
        }
        assert_lists_and_nulls(db, &literals);
    }
}

#[test]
fn numbers_are_stored_exactly() {
    let db = with_types();
    for (sql_type, values) in NUMBERS {
        assert_stored_exactly(&db, sql_type, values);
    }
}

#[test]
fn times_are_stored_exactly() {
    let db = Database::fresh();
    for (sql_type, values) in TIMES {
        assert_stored_exactly(&db, sql_type, values);
    }
    if db.server.installation.major_version >= 17 {
        assert_stored_exactly(&db, "interval", "-infinity|-178000000 years|0|178000000 years|infinity|1 day");
    }
}

#[test]
fn identifiers_are_stored_exactly() {
    let db = with_types();
    for (sql_type, values) in IDENTIFIERS {
        assert_stored_exactly(&db, sql_type, values);
    }
}

#[test]
fn values_of_any_width_are_found_by_their_equals() {
    let db = Database::fresh();
    for (sql_type, values) in HASHED {
        assert_hashed(&db, sql_type, values);
    }
}

#[test]
#[cfg_attr(not(feature = "test_icu"), ignore = "needs a PostgreSQL that was built with ICU")]
fn a_nondeterministic_collation_decides_for_keys_and_filters() {
    let db = Database::fresh();
    db.run("CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)");
    for sql_type in ["text", "varchar(9)", "char(5)"] {
        assert_hashed(&db, &format!("{sql_type} COLLATE loose"), "ada|ADA|Adah|é|e\u{301}|E|Àda");
        let bytewise = format!(r#"SELECT key FROM t WHERE key = 'ADA' COLLATE "C" AND {WINDOW}"#);
        assert!(db.assert_same_outcome(&bytewise).unwrap() > 0);
    }
}

#[test]
fn a_label_added_after_the_build_takes_its_place_in_the_order() {
    let db = with_types();
    create_wanted(&db, "colour", "red|yellow|blue|violet");
    for (label, place) in ["lime", "teal"].into_iter().zip(PLACES) {
        build_and_grow(&db, ROWS, place);
        db.run(&format!("ALTER TYPE colour ADD VALUE '{label}' BEFORE 'blue'"));
        db.run(&format!("INSERT INTO t SELECT -id, '{label}', period FROM t WHERE id < 40"));
        for operator in ["=", "<", "<=", ">=", ">"] {
            let query = format!("SELECT key, period FROM t WHERE key {operator} '{label}'");
            assert!(db.assert_same_rows(&query, Scan::RETURNING) > 0, "{query}");
        }
        db.run("SELECT rdindex_check('t_idx', true)");
    }
}

#[test]
fn an_argument_of_another_type_is_not_rounded_to_the_column() {
    let db = Database::fresh();
    for (sql_type, values, arguments) in [
        ("real", "0.1|16777216|Infinity|0", ["0.1::float8", "16777217::float8", "1e300::float8"]),
        ("float8", "0.1|0.5|NaN|0", ["0.1::real", "0.5::real", "'NaN'::real"]),
        ("smallint", "-32768|1|32767|0", ["65537", "-4294967295", "1.5"]),
        (
            "date",
            "2024-03-01|5874897-12-31|infinity|2000-01-01",
            ["timestamp '2024-03-01 12:00'", "timestamptz '2024-03-01 00:00+00'", "timestamp 'infinity'"],
        ),
    ] {
        create_wanted(&db, sql_type, values);
        for place in PLACES {
            build_and_grow(&db, ROWS, place);
            for argument in arguments {
                let counts = ["=", "<>", "<", "<=", ">=", ">"]
                    .map(|operator| format!("(SELECT count(*) FROM t WHERE key {operator} {argument})"));
                assert_eq!(db.assert_same_outcome(&format!("SELECT {}", counts.join(", "))), Ok(1));
            }
        }
    }
}

/// `AT TIME ZONE` gives offsets that no literal can have.
#[test]
fn a_time_keeps_any_zone() {
    let db = Database::fresh();
    let time = |number: &str| {
        format!("(timetz '00:00+00' + {number} * interval '1 min') AT TIME ZONE (interval '40 h' * ({number} % 3 - 1))")
    };
    let rows = format!("SELECT id, {} AS at, int4range(1, 2) AS period FROM generate_series(1, 100) id", time("id"));
    build_and_grow(&db, &rows, "(at, period)");
    for number in ["1", "2", "3"] {
        let query = |operator| format!("SELECT at FROM t WHERE at {operator} {}", time(number));
        assert_eq!(db.assert_same_rows(&query("="), Scan::RETURNING), 1);
        assert!(db.assert_same_rows(&query(">="), Scan::RETURNING) > 25);
    }
}
