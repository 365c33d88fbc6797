//! An open rdindex: the types of its columns, its grid, and the passage from datums to entries.

use super::buffers::{Buffers, Purpose};
use super::datum::integer;
use super::error::Error;
use super::range::RangeType;
use crate::condition::{KeyKind, Layout, Storage};
use crate::grid::{self, Block, Config, Entry, Grid, MAX_KEYS, Meta, Period, Profile, Tid};
use pgrx::pg_sys::{self, Datum, Oid, Relation};
use std::ffi::CStr;

/// The one support function: a key's hash, or a range's `duration()`.
pub const SUPPORT_FUNCTION: u16 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyType {
    Integer(Oid),
    /// A date or timestamp.
    Time(RangeType),
    Boolean,
    /// Stored as the label's OID, which `pg_upgrade` keeps.
    Enum,
    /// Stored as a hash, so that matches need a recheck.
    Hashed(Oid),
}

impl KeyType {
    pub fn from_oid(oid: Oid) -> Self {
        match oid {
            pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID => Self::Integer(oid),
            pg_sys::BOOLOID => Self::Boolean,
            pg_sys::ANYENUMOID => Self::Enum,
            _ => RangeType::from_element_oid(oid).map_or(Self::Hashed(oid), Self::Time),
        }
    }

    pub fn oid(self) -> Oid {
        match self {
            Self::Integer(oid) | Self::Hashed(oid) => oid,
            Self::Time(element) => element.element_oid(),
            Self::Boolean => pg_sys::BOOLOID,
            Self::Enum => pg_sys::ANYENUMOID,
        }
    }

    pub fn kind(self) -> KeyKind {
        match self {
            Self::Integer(_) => KeyKind::Ordered(RangeType::Int8),
            Self::Time(element) => KeyKind::Ordered(element),
            Self::Boolean | Self::Enum => KeyKind::Exact,
            Self::Hashed(_) => KeyKind::Hashed,
        }
    }

    pub fn is_hashed(self) -> bool {
        matches!(self, Self::Hashed(_))
    }
}

#[derive(Clone, Copy)]
pub struct Columns {
    keys: [KeyType; MAX_KEYS],
    key_count: usize,
    pub range: RangeType,
    /// Whether the period is a start and an end, rather than a range.
    pub is_pair: bool,
}

impl Columns {
    /// From the input types of the operator classes, or what about them is not supported.
    pub fn from_types(types: &[Oid]) -> Result<Self, &'static str> {
        const NO_PERIOD: &str = "an index without a range column, or a start and an end of one type";
        let ranges = types.iter().filter_map(|&oid| RangeType::from_oid(oid));
        let (range, is_pair) = match (ranges.count(), types) {
            (0, &[.., start, end]) if start == end => (RangeType::from_element_oid(start).ok_or(NO_PERIOD)?, true),
            (0, _) | (_, []) => return Err(NO_PERIOD),
            (1, &[.., last]) => (RangeType::from_oid(last).ok_or("a range column that is not last")?, false),
            _ => return Err("more than one range column"),
        };
        let key_count = types.len() - 1 - usize::from(is_pair);
        if key_count > MAX_KEYS {
            return Err("more than three keys");
        }
        let keys = std::array::from_fn(|position| KeyType::from_oid(types[position.min(key_count)]));
        Ok(Self { keys, key_count, range, is_pair })
    }

    /// `index` is an open index.
    pub unsafe fn of(index: Relation) -> Result<Self, &'static str> {
        // SAFETY: the relcache has an input type for each key column.
        Self::from_types(unsafe {
            std::slice::from_raw_parts((*index).rd_opcintype, (*(*index).rd_index).indnkeyatts as usize)
        })
    }

    /// How the period is stored, leaving aside the expressions that it is made from.
    pub fn layout(&self) -> Layout {
        let storage = if self.is_pair { Storage::Pair } else { Storage::Range };
        Layout { element: self.range, storage, stand_ins: [None; 2] }
    }

    pub fn keys(&self) -> &[KeyType] {
        &self.keys[..self.key_count]
    }
}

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

    /// What is stored for a key. `value` has the column's type.
    #[inline]
    pub unsafe fn key(&self, position: usize, value: Datum) -> i64 {
        match self.columns.keys[position] {
            KeyType::Integer(own_type) => integer(value, own_type).unwrap_or_default(),
            KeyType::Time(element) => element.element(value),
            KeyType::Boolean => (value.value() as u8 != 0).into(),
            KeyType::Enum => (value.value() as u32).into(),
            // SAFETY: the relation is open, and the support function takes one value of the column's type.
            KeyType::Hashed(_) => unsafe {
                let hash = pg_sys::index_getprocinfo(self.relation(), position as i16 + 1, SUPPORT_FUNCTION);
                (pg_sys::FunctionCall1Coll(hash, *(*self.relation()).rd_indcollation.add(position), value).value()
                    as u32)
                    .into()
            },
        }
    }

    /// The arguments are those that PostgreSQL passes for a row of this index.
    #[inline]
    pub unsafe fn entry(&self, values: *const Datum, nulls: *const bool, tid: pg_sys::ItemPointer) -> Entry {
        let (key_count, mut keys) = (self.columns.key_count, [None; MAX_KEYS]);
        // SAFETY: both arrays have an element for each column, of the column's type.
        unsafe {
            let value = |position: usize| (!*nulls.add(position)).then(|| *values.add(position));
            for (position, key) in keys[..key_count].iter_mut().enumerate() {
                *key = value(position).map(|value| self.key(position, value));
            }
            let element = self.columns.range;
            let period = if self.columns.is_pair {
                let [start, end] =
                    [key_count, key_count + 1].map(|side| value(side).map(|value| element.element(value)));
                element.period_of_pair(start, end)
            } else {
                value(key_count).map_or(Period::Null, |range| element.read(range))
            };
            Entry::new(&keys[..key_count], period, tid_of(&*tid))
        }
    }
}

#[cold]
unsafe fn load(relation: Relation) -> Cached {
    // SAFETY: the caller has the relation open; `rd_indexcxt` lives as long as its cache entry.
    unsafe {
        let columns = Columns::of(relation).unwrap_or_else(|what| Error::Definition(what).raise());
        let store = Buffers::new(relation, Purpose::Query, 0);
        let config = Meta::read(&store, columns.key_count)
            .unwrap_or_else(|cause| Error::of_grid(relation_name(relation), cause).raise());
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
