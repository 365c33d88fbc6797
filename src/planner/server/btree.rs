//! The B-trees of one of the query's tables.

use super::clause::Restriction;
use super::index::TableIndex;
use super::node::Node;
use super::table::Table;
use crate::condition::Quantifier;
use crate::pg::list::items;
use pgrx::pg_sys::{self, Oid};

#[derive(Clone, Copy)]
pub struct BTree {
    table: Table,
    /// Its first column or expression.
    pub leader: Node,
    family: Oid,
}

impl Table {
    /// Those that the query can use.
    pub fn btrees(self) -> Vec<BTree> {
        // SAFETY: the list holds IndexOptInfos.
        let indexes = unsafe { items(self.rel().indexlist) }.map(|info| TableIndex { table: self, info });
        let btree = |index: TableIndex| {
            // SAFETY: an index has a first column, and that has a family.
            let family = unsafe { *index.info().opfamily };
            Some(BTree { table: self, leader: *index.expressions().first()?, family })
        };
        indexes
            .filter(|index| index.info().relam == pg_sys::BTREE_AM_OID && index.is_usable())
            .filter_map(btree)
            .collect()
    }
}

impl BTree {
    /// Whether the clause compares its first column with a value or a list.
    pub fn can_seek(self, restriction: Restriction) -> bool {
        let Some(call) = restriction.clause().call().filter(|call| call.quantifier != Quantifier::All) else {
            return false;
        };
        let [left, right] = call.arguments[..] else { return false };
        let is_sought = |own: Node, other: Node| own.bare() == self.leader.bare() && !self.table.is_read_by(other);
        // SAFETY: a look-up by OID.
        (is_sought(left, right) || is_sought(right, left))
            && unsafe { pg_sys::op_in_opfamily(call.operator, self.family) }
    }
}
