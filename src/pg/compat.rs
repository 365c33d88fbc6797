//! What differs between PostgreSQL 15 and 18, and the few functions that pgrx does not bind.
//!
//! Each function here has the contract of the PostgreSQL function or macro that it is named after.

use pgrx::pg_sys::{self, Buffer, Relation, ffi::pg_guard_ffi_boundary};

/// From 17 on, subtracting an infinite timestamp gives an infinite interval. Before, it is an error.
pub const HAS_INFINITE_INTERVALS: bool = cfg!(not(any(feature = "pg15", feature = "pg16")));

unsafe extern "C-unwind" {
    fn multirange_get_bounds(
        range_type: *mut pg_sys::TypeCacheEntry,
        multirange: *const pg_sys::varlena,
        index: u32,
        lower: *mut pg_sys::RangeBound,
        upper: *mut pg_sys::RangeBound,
    );
}

pub unsafe fn multirange_bounds(
    range_type: *mut pg_sys::TypeCacheEntry,
    multirange: *const pg_sys::varlena,
    index: u32,
) -> [pg_sys::RangeBound; 2] {
    let [mut lower, mut upper] = [pg_sys::RangeBound::default(); 2];
    // SAFETY: the caller passes a plain multirange of that type, which has a range at `index`.
    unsafe { pg_guard_ffi_boundary(|| multirange_get_bounds(range_type, multirange, index, &mut lower, &mut upper)) };
    [lower, upper]
}

pub unsafe fn relation_needs_wal(relation: Relation) -> bool {
    // SAFETY: the caller has the relation open.
    unsafe {
        #[cfg(feature = "pg15")]
        let new_file = (*relation).rd_firstRelfilenodeSubid;
        #[cfg(not(feature = "pg15"))]
        let new_file = (*relation).rd_firstRelfilelocatorSubid;
        (*(*relation).rd_rel).relpersistence as u8 == pg_sys::RELPERSISTENCE_PERMANENT
            && (pg_sys::wal_level >= pg_sys::WalLevel::WAL_LEVEL_REPLICA as i32
                || (*relation).rd_createSubid == 0 && new_file == 0)
    }
}

/// Adds a zeroed page, and returns it pinned but not locked.
pub unsafe fn extend(relation: Relation, fork: pg_sys::ForkNumber::Type) -> Buffer {
    // SAFETY: the caller has the relation open.
    unsafe {
        #[cfg(feature = "pg15")]
        {
            pg_sys::LockRelationForExtension(relation, pg_sys::ExclusiveLock as i32);
            let (new, mode) = (pg_sys::InvalidBlockNumber, pg_sys::ReadBufferMode::RBM_NORMAL);
            let buffer = pg_sys::ReadBufferExtended(relation, fork, new, mode, std::ptr::null_mut());
            pg_sys::UnlockRelationForExtension(relation, pg_sys::ExclusiveLock as i32);
            buffer
        }
        #[cfg(not(feature = "pg15"))]
        pg_sys::ExtendBufferedRel(
            pg_sys::BufferManagerRelation { rel: relation, ..Default::default() },
            fork,
            std::ptr::null_mut(),
            0,
        )
    }
}

/// Before 17, `old_snapshot_threshold` lets vacuum remove what an old snapshot should see. `snapshot` may be null.
#[inline]
pub unsafe fn test_for_old_snapshot(_snapshot: pg_sys::Snapshot, _index: Relation, _page: *mut pg_sys::PageHeaderData) {
    // SAFETY: the caller has the index open and the page locked.
    #[cfg(any(feature = "pg15", feature = "pg16"))]
    unsafe {
        if pg_sys::old_snapshot_threshold >= 0 {
            pg_sys::TestForOldSnapshot(_snapshot, _index, _page.cast());
        }
    }
}

pub fn vacuum_delay_point() {
    // SAFETY: it takes no pointers and may be called anywhere that an interrupt may be served.
    unsafe {
        #[cfg(feature = "pg18")]
        pg_sys::vacuum_delay_point(false);
        #[cfg(not(feature = "pg18"))]
        pg_sys::vacuum_delay_point();
    }
}

/// Counts scans and returned entries for `pg_stat_user_indexes` and EXPLAIN.
pub unsafe fn count_index_use(scan: pg_sys::IndexScanDesc, scans: u64, entries: u64) {
    // SAFETY: the caller passes a live scan, whose index is open.
    unsafe {
        #[cfg(feature = "pg18")]
        if let Some(instrument) = (*scan).instrument.as_mut() {
            instrument.nsearches += scans;
        }
        let index = (*scan).indexRelation;
        if (*index).pgstat_info.is_null() && (*index).pgstat_enabled {
            pg_sys::pgstat_assoc_relation(index);
        }
        let Some(status) = (*index).pgstat_info.as_mut() else { return };
        #[cfg(feature = "pg15")]
        let counters = (&mut status.t_counts.t_numscans, &mut status.t_counts.t_tuples_returned);
        #[cfg(not(feature = "pg15"))]
        let counters = (&mut status.counts.numscans, &mut status.counts.tuples_returned);
        *counters.0 += scans as i64;
        *counters.1 += entries as i64;
    }
}

/// Begins a scan that has no keys.
pub unsafe fn index_beginscan(table: Relation, index: Relation, snapshot: pg_sys::Snapshot) -> pg_sys::IndexScanDesc {
    // SAFETY: the caller keeps both relations open, and the snapshot registered, until the scan ends.
    unsafe {
        #[cfg(feature = "pg18")]
        return pg_sys::index_beginscan(table, index, snapshot, std::ptr::null_mut(), 0, 0);
        #[cfg(not(feature = "pg18"))]
        pg_sys::index_beginscan(table, index, snapshot, 0, 0)
    }
}

/// Counts rows that were fetched through an index, for `pg_stat_user_tables`.
pub unsafe fn count_heap_fetches(relation: Relation, rows: u64) {
    // SAFETY: the caller has the relation open.
    unsafe {
        if (*relation).pgstat_info.is_null() && (*relation).pgstat_enabled {
            pg_sys::pgstat_assoc_relation(relation);
        }
        let Some(status) = (*relation).pgstat_info.as_mut() else { return };
        #[cfg(feature = "pg15")]
        let counter = &mut status.t_counts.t_tuples_fetched;
        #[cfg(not(feature = "pg15"))]
        let counter = &mut status.counts.tuples_fetched;
        *counter += rows as i64;
    }
}

pub fn owns_relation(relation: pg_sys::Oid) -> bool {
    // SAFETY: catalog look-ups by OID, inside a transaction.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::pg_class_ownercheck(relation, pg_sys::GetUserId());
        #[cfg(not(feature = "pg15"))]
        pg_sys::object_ownercheck(pg_sys::RelationRelationId, relation, pg_sys::GetUserId())
    }
}

pub fn may_use_schema(schema: pg_sys::Oid) -> bool {
    let usage = pg_sys::ACL_USAGE as pg_sys::AclMode;
    // SAFETY: catalog look-ups by OID, inside a transaction.
    unsafe {
        #[cfg(feature = "pg15")]
        let result = pg_sys::pg_namespace_aclcheck(schema, pg_sys::GetUserId(), usage);
        #[cfg(not(feature = "pg15"))]
        let result = pg_sys::object_aclcheck(pg_sys::NamespaceRelationId, schema, pg_sys::GetUserId(), usage);
        result == pg_sys::AclResult::ACLCHECK_OK
    }
}

/// Tells this backend's transactions apart.
pub fn local_transaction_id() -> u32 {
    // SAFETY: a backend has its entry for as long as it runs transactions.
    unsafe {
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        return (*pg_sys::MyProc).lxid;
        #[cfg(not(any(feature = "pg15", feature = "pg16")))]
        (*pg_sys::MyProc).vxid.lxid
    }
}

pub unsafe fn estimate_array_length(_root: *mut pg_sys::PlannerInfo, array: *mut pg_sys::Node) -> f64 {
    // SAFETY: the caller passes an expression of the query being planned.
    unsafe {
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        return pg_sys::estimate_array_length(array).into();
        #[cfg(not(any(feature = "pg15", feature = "pg16")))]
        pg_sys::estimate_array_length(_root, array)
    }
}

/// Brings some blocks into the cache: by a read stream where there are those, and otherwise by advice to the kernel.
pub unsafe fn prefetch(relation: Relation, _strategy: pg_sys::BufferAccessStrategy, blocks: &[pg_sys::BlockNumber]) {
    let fork = pg_sys::ForkNumber::MAIN_FORKNUM;
    // SAFETY: the caller has the relation open, and it has these blocks.
    #[cfg(any(feature = "pg15", feature = "pg16"))]
    blocks.iter().for_each(|&block| _ = unsafe { pg_sys::PrefetchBuffer(relation, fork, block) });
    // SAFETY: likewise. The stream ends before the list of blocks does, or else is never used again.
    #[cfg(not(any(feature = "pg15", feature = "pg16")))]
    unsafe {
        use std::ffi::c_void;
        type Blocks<'a> = std::slice::Iter<'a, pg_sys::BlockNumber>;
        unsafe extern "C-unwind" fn next(_: *mut pg_sys::ReadStream, blocks: *mut c_void, _: *mut c_void) -> u32 {
            // SAFETY: it is the iterator below.
            unsafe { &mut *blocks.cast::<Blocks<'_>>() }.next().copied().unwrap_or(pg_sys::InvalidBlockNumber)
        }
        let (mut rest, flags): (Blocks<'_>, _) = (blocks.iter(), pg_sys::READ_STREAM_FULL as i32);
        let stream =
            pg_sys::read_stream_begin_relation(flags, _strategy, relation, fork, Some(next), (&raw mut rest).cast(), 0);
        for _ in blocks {
            pg_sys::ReleaseBuffer(pg_sys::read_stream_next_buffer(stream, std::ptr::null_mut()));
        }
        pg_sys::read_stream_end(stream);
    }
}

/// Where the access method's part of a parallel scan lies.
pub unsafe fn parallel_scan_state(scan: pg_sys::IndexScanDesc) -> Option<*mut std::ffi::c_void> {
    // SAFETY: the caller passes a live scan, whose shared part has that offset.
    unsafe {
        let shared = (*scan).parallel_scan;
        #[cfg(feature = "pg18")]
        let offset = shared.as_ref()?.ps_offset_am;
        #[cfg(not(feature = "pg18"))]
        let offset = shared.as_ref()?.ps_offset;
        Some(shared.byte_add(offset).cast())
    }
}
