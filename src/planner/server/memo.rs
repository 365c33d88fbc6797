//! Keeps what has been worked out about an index for as long as its query is being planned.

use super::index::TableIndex;
use crate::pg::memory::Context;
use pgrx::pg_sys;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::thread::LocalKey;

pub struct Memo<T>(RefCell<BTreeMap<*mut pg_sys::IndexOptInfo, Rc<T>>>);

/// Lives in the memory context of the index's node, whose address can mean nothing else until that is reset.
struct Forget<T: 'static>(&'static LocalKey<Memo<T>>, *mut pg_sys::IndexOptInfo);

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
        if let Some(known) = memo.with(|memo| memo.0.borrow().get(&index.info).cloned()) {
            return Some(known);
        }
        let made = Rc::new(make()?);
        // SAFETY: the node was allocated by palloc, in a context that is still there.
        unsafe { Context::existing(pg_sys::GetMemoryChunkContext(index.info.cast())).adopt(Forget(memo, index.info)) };
        memo.with(|memo| memo.0.borrow_mut().insert(index.info, made.clone()));
        Some(made)
    }
}
