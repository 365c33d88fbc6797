//! PostgreSQL's lists, sets and nodes.

use pgrx::pg_sys::{self, List, NodeTag};

pub const NIL: *mut List = std::ptr::null_mut();

/// `list` is NIL or a list of pointers to `T`, and does not change during the iteration.
pub unsafe fn items<T>(list: *mut List) -> impl ExactSizeIterator<Item = *mut T> {
    // SAFETY: by the caller's promise, it has `length` cells that hold pointers.
    unsafe {
        (0..list.as_ref().map_or(0, |list| list.length as usize))
            .map(move |index| (*(*list).elements.add(index)).ptr_value.cast())
    }
}

pub fn list_of<T>(pointers: impl IntoIterator<Item = *mut T>) -> *mut List {
    // SAFETY: lappend stores each pointer, without reading it, in a list that began as NIL.
    pointers.into_iter().fold(NIL, |list, pointer| unsafe { pg_sys::lappend(list, pointer.cast()) })
}

/// `set` is a set.
pub unsafe fn members(set: *const pg_sys::Bitmapset) -> Vec<i32> {
    // SAFETY: by the caller's promise.
    let next = |&after: &i32| Some(unsafe { pg_sys::bms_next_member(set, after) }).filter(|&next| next >= 0);
    std::iter::successors(next(&-1), next).collect()
}

/// The two arguments of an operator. `list` is as for [`items`].
pub unsafe fn pair(list: *mut List) -> Option<[*mut pg_sys::Node; 2]> {
    // SAFETY: by the caller's promise.
    let mut nodes = unsafe { items(list) };
    if nodes.len() == 2 { Some([nodes.next()?, nodes.next()?]) } else { None }
}

/// `node` is null or a node, and `T` is the struct that goes with `tag`.
pub unsafe fn node_as<'a, T>(node: *const impl Sized, tag: NodeTag) -> Option<&'a T> {
    // SAFETY: every node begins with its tag.
    unsafe { node.cast::<pg_sys::Node>().as_ref().filter(|node| node.type_ == tag).map(|_| &*node.cast::<T>()) }
}

/// Moves `value` into the current memory context.
pub fn palloc<T>(value: T) -> *mut T {
    const { assert!(align_of::<T>() <= pg_sys::MAXIMUM_ALIGNOF as usize) };
    // SAFETY: palloc returns enough aligned memory or raises an error.
    unsafe {
        let pointer = pg_sys::palloc(size_of::<T>()).cast::<T>();
        pointer.write(value);
        pointer
    }
}
