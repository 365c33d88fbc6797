//! Equality keys before the range, and exclusion constraints.

mod exclusion;
mod lookups;

use crate::harness::Session;

/// Some key types that are stored as a hash, with their hash functions.
const HASHED_TYPES: [(&str, &str); 2] = [("text", "hashtext"), ("numeric", "hash_numeric")];

/// Two different values that hash alike.
fn colliding_keys(db: &Session, key_type: &str, hash: &str) -> Vec<String> {
    let key = format!("lpad(n::text, 32, '0')::{key_type}");
    let keys = db.rows(&format!(
        "SET LOCAL work_mem = '64MB';
         SELECT {key} FROM unnest((
             SELECT ARRAY[min(n), max(n)] FROM generate_series(1, 200000) n
             GROUP BY {hash}({key}) HAVING count(*) > 1 ORDER BY min(n) LIMIT 1)) n"
    ));
    assert_eq!(keys.len(), 2, "no {key_type} values collide");
    keys
}
