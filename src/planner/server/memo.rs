//! Keeps what has been worked out about a node for as long as its query is being planned.

use crate::pg::memory::Context;
use pgrx::pg_sys;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::rc::Rc;
use std::thread::LocalKey;

/// Another extension may free an index's node, so its address alone could come to mean another index.
type Key = (*mut c_void, u64);

pub struct Memo<T>(RefCell<BTreeMap<Key, Rc<T>>>);

/// Lives in the memory context of the node.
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

    /// `node` is a live one of the planner's. Dropping a `T` must not call into PostgreSQL.
    pub(super) fn get_or_make(
        memo: &'static LocalKey<Self>,
        node: *mut c_void,
        identity: u64,
        make: impl FnOnce() -> Option<T>,
    ) -> Option<Rc<T>> {
        let key: Key = (node, identity);
        if let Some(known) = memo.with(|memo| memo.0.borrow().get(&key).cloned()) {
            return Some(known);
        }
        let made = Rc::new(make()?);
        // SAFETY: the node was allocated by palloc, in a context that is still there.
        unsafe { Context::existing(pg_sys::GetMemoryChunkContext(node)).adopt(Forget(memo, key)) };
        memo.with(|memo| memo.0.borrow_mut().insert(key, made.clone()));
        Some(made)
    }
}
