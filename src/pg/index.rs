//! An open rdindex: its columns, its grid, and the passage from datums to entries.

use super::buffers::{Buffers, Purpose};
use super::columns::{ColumnType, Columns, SUPPORT_FUNCTION};
use super::error::Error;
use super::memory::Context;
use super::scalar::Scalar;
use crate::grid::{self, Block, Config, Entry, Grid, MAX_WORDS, Meta, Period, Profile, Stored, Tid, WIDEST};
use pgrx::pg_sys::{self, Datum, Relation};
use std::ffi::CStr;

/// Kept in `rd_amcache`, which PostgreSQL frees whenever the index is rebuilt.
#[derive(Clone, Copy)]
struct Cached {
    columns: Columns,
    config: Config,
    known_blocks: Block,
    /// With the file's length when it was read.
    profile: Option<(Block, Profile)>,
}

pub struct Index {
    pub grid: Grid<Buffers>,
    pub columns: Columns,
}

impl Index {
    /// `relation` is a built rdindex, and stays open and locked while this is used.
    #[inline]
    pub unsafe fn open(relation: Relation, purpose: Purpose) -> Self {
        // SAFETY: only this module puts anything in the cache, and its contents are copied out at once.
        unsafe {
            let cached = (*relation).rd_amcache.cast::<Cached>().as_ref().copied().unwrap_or_else(|| load(relation));
            let store = Buffers::new(relation, purpose, cached.known_blocks);
            Self { grid: Grid { store, config: cached.config }, columns: cached.columns }
        }
    }

    /// The columns as they are stored, or would be. `relation` is an open rdindex, which may be partitioned or unbuilt.
    pub unsafe fn columns_of(relation: Relation) -> Result<Columns, &'static str> {
        // SAFETY: by the caller's promise, and the file is read only if it is there.
        unsafe {
            if let Some(cached) = (*relation).rd_amcache.cast::<Cached>().as_ref() {
                return Ok(cached.columns);
            }
            let (columns, class) = (Columns::of(relation)?, &*(*relation).rd_rel);
            let is_readable = class.relkind as u8 == pg_sys::RELKIND_INDEX
                && (*(*relation).rd_index).indisvalid
                && match class.relpersistence as u8 {
                    pg_sys::RELPERSISTENCE_TEMP => (*relation).rd_islocaltemp,
                    pg_sys::RELPERSISTENCE_UNLOGGED => !pg_sys::RecoveryInProgress(),
                    _ => true,
                };
            // Only the meta page says whether a `uuid` is hashed.
            let has_uuid = columns.others().contains(&ColumnType::Scalar(Scalar::Uuid));
            Ok(if has_uuid && is_readable && !pg_sys::ReindexIsProcessingIndex((*relation).rd_id) {
                load(relation).columns
            } else {
                columns
            })
        }
    }

    /// For a fork that is about to be built. `relation` stays open and locked while this is used.
    pub unsafe fn create(relation: Relation, fork: pg_sys::ForkNumber::Type, columns: Columns, config: Config) -> Self {
        // SAFETY: the cache is one palloc'd chunk. Truncating in place rebuilds without an invalidation to free it.
        unsafe {
            let stale = std::mem::take(&mut (*relation).rd_amcache);
            if !stale.is_null() {
                pg_sys::pfree(stale);
            }
            Self { grid: Grid { store: Buffers::new(relation, Purpose::Build(fork), 0), config }, columns }
        }
    }

    pub fn relation(&self) -> Relation {
        self.grid.store.relation()
    }

    pub fn name(&self) -> String {
        // SAFETY: the relation is open.
        unsafe { relation_name(self.relation()) }
    }

    /// Ends an operation on the grid: raises its error, or keeps what it learned of the file's length for the next.
    #[inline]
    #[track_caller]
    pub fn settle<T>(&self, result: grid::Result<T>) -> T {
        // SAFETY: the relation is open, and the cache is ours or null.
        if let Some(cached) = unsafe { (*self.relation()).rd_amcache.cast::<Cached>().as_mut() } {
            cached.known_blocks = cached.known_blocks.max(self.grid.store.known_blocks());
        }
        match result {
            Ok(value) => value,
            Err(cause) => Error::of_grid(self.name(), cause).raise(),
        }
    }

    /// Read again only when the file has another length than these `blocks`, or after an invalidation.
    pub fn profile(&self, blocks: Block) -> Profile {
        // SAFETY: as in `settle`. Reading pages may free the cache, so it is looked up each time.
        let cached = || unsafe { (*self.relation()).rd_amcache.cast::<Cached>().as_mut() };
        if let Some((_, known)) = cached().and_then(|cached| cached.profile).filter(|&(then, _)| then == blocks) {
            return known;
        }
        let profile = self.settle(self.grid.profile());
        if let Some(cached) = cached() {
            cached.profile = Some((blocks, profile));
        }
        profile
    }

    /// What is stored for a column other than the period. `value` has the column's type.
    #[inline]
    pub unsafe fn stored(&self, column: usize, value: Datum) -> Stored {
        // SAFETY: by the caller's promise. The relation is open, and the support function takes one such value.
        unsafe {
            match self.columns.others()[column] {
                ColumnType::Scalar(scalar) => Stored::words(&scalar.words(value)),
                ColumnType::Hashed => {
                    let (relation, position) = (self.relation(), self.columns.position(column));
                    let hash = pg_sys::index_getprocinfo(relation, position as i16 + 1, SUPPORT_FUNCTION);
                    let hashed = pg_sys::FunctionCall1Coll(hash, *(*relation).rd_indcollation.add(position), value);
                    Stored::words(&[(hashed.value() as u32).into()])
                }
                ColumnType::Range(range) => Stored::Range(range.read(value)),
                // Only the value's own bytes of a datum are sure to be the same each time.
                ColumnType::Bytes(size, true, _) => {
                    let spare = 64 - 8 * u32::from(size);
                    Stored::words(&[(value.value() as i64) << spare >> spare])
                }
                ColumnType::Bytes(size, false, _) => {
                    let mut words = [0; WIDEST];
                    words.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(value.cast_mut_ptr(), size.into());
                    Stored::Words(words)
                }
            }
        }
    }

    /// The entry of a row, and in `extra` its extra words. The other arguments are those that PostgreSQL passes for it.
    #[inline]
    pub unsafe fn entry<'a>(
        &self,
        (values, nulls): (*const Datum, *const bool),
        tid: pg_sys::ItemPointer,
        extra: &'a mut [u64; MAX_WORDS],
    ) -> (Entry, &'a [u64]) {
        let columns = &self.columns;
        // SAFETY: both arrays have an element for each column, of the column's type. An entry holds no pointer.
        let entry = unsafe {
            let value = |position: usize| (!*nulls.add(position)).then(|| *values.add(position));
            let mut read = || {
                let (first, element) = (columns.key_count, columns.period.element);
                let period = if columns.is_pair {
                    let [start, end] = [first, first + 1].map(|side| value(side).map(|value| element.element(value)));
                    element.period_of_pair(start, end)
                } else {
                    value(first).map_or(Period::Null, |range| columns.period.read(range))
                };
                let stored = |column: usize| value(columns.position(column)).map(|value| self.stored(column, value));
                columns.schema.entry(stored, period, tid_of(&*tid), extra)
            };
            // The server calls a build and an insert in memory that lasts for the whole statement.
            let scratch = columns.leaves_memory.then(|| Context::new(c"rdindex entry"));
            let entry = scratch.unwrap_or(Context::existing(pg_sys::CurrentMemoryContext)).run(&mut read);
            scratch.into_iter().for_each(|scratch| scratch.delete());
            entry
        };
        (entry, &extra[..columns.schema.format.extra_count])
    }
}

#[cold]
unsafe fn load(relation: Relation) -> Cached {
    // SAFETY: the caller has the relation open; `rd_indexcxt` lives as long as its cache entry.
    unsafe {
        // They are worked out first, since that reads the catalogs.
        let [first, latest] = [true, false].map(|hashes_uuid| Columns::with(relation, hashes_uuid));
        let latest = latest.unwrap_or_else(|what| Error::Definition(what).raise());
        let in_version = |version: u32| if version == 1 { first.ok() } else { Some(latest) };
        let store = Buffers::new(relation, Purpose::Query, 0);
        let config = Meta::read(&store, |version| Some(in_version(version)?.schema.format))
            .unwrap_or_else(|cause| Error::of_grid(relation_name(relation), cause).raise());
        let columns = in_version(config.format.version).unwrap_or(latest);
        let cached = Cached { columns, config, known_blocks: store.known_blocks(), profile: None };
        let slot = pg_sys::MemoryContextAlloc((*relation).rd_indexcxt, size_of::<Cached>());
        slot.cast::<Cached>().write(cached);
        (*relation).rd_amcache = slot;
        cached
    }
}

/// `relation` is open.
pub unsafe fn relation_name(relation: Relation) -> String {
    // SAFETY: a relation's name is a terminated string in its cache entry.
    unsafe { CStr::from_ptr((*(*relation).rd_rel).relname.data.as_ptr()).to_string_lossy().into_owned() }
}

#[inline]
pub fn tid_of(pointer: &pg_sys::ItemPointerData) -> Tid {
    Tid { block: u32::from(pointer.ip_blkid.bi_hi) << 16 | u32::from(pointer.ip_blkid.bi_lo), offset: pointer.ip_posid }
}

#[inline]
pub fn item_pointer(tid: Tid) -> pg_sys::ItemPointerData {
    pg_sys::ItemPointerData {
        ip_blkid: pg_sys::BlockIdData { bi_hi: (tid.block >> 16) as u16, bi_lo: tid.block as u16 },
        ip_posid: tid.offset,
    }
}
