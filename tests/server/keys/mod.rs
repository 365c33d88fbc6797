//! Equality keys before the range, and exclusion constraints.

mod exclusion;
mod lookups;

use crate::harness::Session;

/// The key types that are stored as a hash, with their hash functions.
const HASHED_TYPES: [(&str, &str); 2] = [("text", "hashtext"), ("uuid", "uuid_hash")];

/// Two different values that hash alike.
fn colliding_keys(db: &Session, key_type: &str, hash: &str) -> Vec<String> {
    let keys = db.rows(&format!(
        "SELECT unnest(keys) FROM (
             SELECT array_agg(key) AS keys
             FROM (SELECT md5(n::text)::{key_type} AS key FROM generate_series(1, 200000) n) candidates
             GROUP BY {hash}(key) HAVING count(*) = 2 ORDER BY {hash}(key) LIMIT 1) pair"
    ));
    assert_eq!(keys.len(), 2, "no {key_type} values collide");
    keys
}
