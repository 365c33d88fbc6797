//! What is refused is refused when it is defined, and with advice.

use postgres::error::SqlState;

use crate::harness::{Database, Scan};

#[test]
fn a_definition_that_cannot_work_is_refused_with_a_hint() {
    let db = Database::fresh();
    db.run(
        "CREATE TYPE textrange AS RANGE (subtype = text);
         CREATE TYPE arrayrange AS RANGE (subtype = int[]);
         CREATE TYPE stage AS ENUM ('open', 'done');
         CREATE TYPE stagerange AS RANGE (subtype = stage);
         CREATE FUNCTION backwards(a int, b int) RETURNS int IMMUTABLE RETURN btint4cmp(b, a);
         CREATE OPERATOR CLASS backwards FOR TYPE int USING btree AS
             OPERATOR 1 >, OPERATOR 2 >=, OPERATOR 3 =, OPERATOR 4 <=, OPERATOR 5 <, FUNCTION 1 backwards(int, int);
         CREATE TYPE backwardsrange AS RANGE (subtype = int, subtype_opclass = backwards);
         CREATE TABLE t (
             a int, day date, ratio float8, note text, price numeric, period tsrange, weight numrange, free datemultirange,
             words textrange, many_words textmultirange, lists arrayrange, stages stagerange, countdown backwardsrange)",
    );
    let mut statements = [
        "(a)",
        "(a, day)",
        "(ratio, ratio)",
        "(words)",
        "(many_words)",
        "(lists)",
        "(stages)",
        "(countdown)",
        "(words, period)",
        "(period, words)",
        "(a, a, a, a, a, a, a, a, period)",
        "(period, a, a, a, a, a, a, a, a)",
        "(a, a, a, a, period, a, a, a, a)",
        "(a, a, a, a, a, a, a, a, day, day)",
        "(period) INCLUDE (note)",
        "(period) INCLUDE (a, price)",
        "(period) INCLUDE (weight)",
        "(period) INCLUDE (free)",
    ]
    .map(|definition| format!("CREATE INDEX ON t USING rdindex {definition}"))
    .to_vec();
    statements.push("ALTER TABLE t ADD EXCLUDE USING rdindex (a WITH =, words WITH &&)".to_owned());
    statements.push("ALTER TABLE t ADD EXCLUDE USING rdindex (period WITH &&) INCLUDE (note)".to_owned());
    for statement in statements {
        let error = db.fails(&statement, &SqlState::FEATURE_NOT_SUPPORTED);
        assert!(error.hint().is_some(), "{statement}: {error}");
    }
    assert!(db.rows("SELECT indexrelid FROM pg_index WHERE indrelid = 't'::regclass").is_empty());
}

#[test]
fn no_value_is_too_large_for_an_accepted_definition() {
    let db = Database::fresh();
    db.run(
        "CREATE TABLE t (digest bytea, price numeric, flags varbit, weight numrange, free int4multirange);
         CREATE INDEX t_idx ON t USING rdindex (digest, price, free, flags, weight);
         INSERT INTO t
         SELECT string_agg(sha256(int4send(n)), ''), string_agg(abs(hashint4(n)::int8)::text, '')::numeric,
                ('x' || string_agg(md5(n::text), ''))::varbit,
                numrange(0, string_agg(abs(hashint4(-n)::int8)::text, '')::numeric), range_agg(int4range(n * 3, n * 3 + 1))
         FROM generate_series(1, 6000) n GROUP BY n % 2;
         SELECT rdindex_check('t_idx', true)",
    );
    for column in ["digest", "price", "flags", "weight", "free"] {
        let query = format!("SELECT length(digest) FROM t WHERE {column} = (SELECT {column} FROM t LIMIT 1)");
        assert_eq!(db.assert_same_outcome(&query), Ok(1));
    }
    assert_eq!(db.assert_same_rows("SELECT length(digest) FROM t WHERE free @> 300", Scan::FETCHING), 1);
}
