//! Keeps what has been worked out about an index for as long as its query is being planned.

use super::index::TableIndex;
use crate::pg::memory::Context;
use pgrx::pg_sys;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::thread::LocalKey;

/// Another extension may free an index's node, so its address alone could come to mean another index.
type Key = (*mut pg_sys::RelOptInfo, *mut pg_sys::IndexOptInfo, u32);

pub struct Memo<T>(RefCell<BTreeMap<Key, Rc<T>>>);

/// Lives in the memory context of the index's node, and so no longer than the table's.
struct Forget<T: 'static>(&'static LocalKey<Memo<T>>, Key);

impl<T> Drop for Forget<T> {
    fn drop(&mut self) {
        // The memo is gone if the process is exiting.
        let _ = self.0.try_with(|memo| memo.0.borrow_mut().remove(&self.1));
    }
}

impl<T> Memo<T> {
    pub const fn new() -> Self {
        Self(RefCell::new(BTreeMap::new()))
    }

    /// Dropping a `T` must not call into PostgreSQL.
    pub fn get_or_make(
        memo: &'static LocalKey<Self>,
        index: TableIndex,
        make: impl FnOnce() -> Option<T>,
    ) -> Option<Rc<T>> {
        let key: Key = (index.info().rel, index.info, index.oid().into());
        if let Some(known) = memo.with(|memo| memo.0.borrow().get(&key).cloned()) {
            return Some(known);
        }
        let made = Rc::new(make()?);
        // SAFETY: the node was allocated by palloc, in a context that is still there.
        unsafe { Context::existing(pg_sys::GetMemoryChunkContext(index.info.cast())).adopt(Forget(memo, key)) };
        memo.with(|memo| memo.0.borrow_mut().insert(key, made.clone()));
        Some(made)
    }
}
