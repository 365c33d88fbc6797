//! What each column of a definition is to the index: the period, a key, a filter, or only included.

use super::placed::RangeColumn;
use super::range::RangeType;
use super::scalar::Scalar;
use crate::condition::{KeyKind, Layout, Storage};
use crate::grid::{MAX_COLUMNS, MAX_SEARCHED, Schema, Stored, WIDEST, Width};
use pgrx::pg_sys::{self, Datum, Oid, Relation};

/// The one support function: a key's hash, or a range's `duration()`.
pub const SUPPORT_FUNCTION: u16 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ColumnType {
    Scalar(Scalar),
    /// Stored as a hash, so that matches need a recheck.
    Hashed,
    Range(RangeColumn),
    /// An included value of this size, whether it is passed by value, and its alignment.
    Bytes(u8, bool, u8),
}

impl ColumnType {
    fn width(self) -> Width {
        match self {
            Self::Scalar(scalar) => scalar.width(),
            Self::Hashed => Width::ONE,
            Self::Range(_) => Width::Range,
            Self::Bytes(size, ..) => Width::Words { compared: 0, carried: size.div_ceil(8) },
        }
    }

    pub fn is_returned(self) -> bool {
        match self {
            Self::Scalar(_) | Self::Bytes(..) => true,
            Self::Hashed => false,
            Self::Range(range) => range.is_returned(),
        }
    }

    /// The value that was stored so, in the current memory context. `None` if it is not returned.
    pub fn datum(self, stored: &Stored) -> Option<Datum> {
        match (self, stored) {
            (Self::Scalar(scalar), Stored::Words(words)) => Some(scalar.datum(words)),
            (Self::Bytes(_, true, _), Stored::Words(words)) => Some(words[0].into()),
            (Self::Bytes(..), Stored::Words(words)) => Some(super::list::palloc(*words).into()),
            (Self::Range(range), &Stored::Range(period)) if range.is_returned() => Some(range.datum(period)),
            _ => None,
        }
    }
}

/// A column of the index, by its role.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attribute {
    /// The range, the start of a pair, or its end.
    Period(usize),
    /// The others are numbered in order, leaving out the period.
    Other(usize),
}

#[derive(Clone, Copy)]
pub struct Columns {
    pub schema: Schema,
    types: [ColumnType; MAX_COLUMNS],
    pub key_count: usize,
    /// The keys and the filters.
    pub searched_count: usize,
    pub period: RangeColumn,
    /// Whether the period is a start and an end, rather than a range.
    pub is_pair: bool,
    /// Whether reading a value may leave memory behind.
    pub leaves_memory: bool,
}

/// `index` is an open index that has a column at `position`. Gives its type below any domain.
pub unsafe fn attribute_type(index: Relation, position: usize) -> Oid {
    // SAFETY: by the caller's promise.
    unsafe { pg_sys::getBaseType(pg_sys::SPI_gettypeid((*index).rd_att, position as i32 + 1)) }
}

/// `index` is an open rdindex, with a key column at `position`.
unsafe fn searched_type(index: Relation, position: usize, hashes_uuid: bool) -> Result<ColumnType, &'static str> {
    // SAFETY: by the caller's promise.
    let (input, hash) = unsafe {
        (*(*index).rd_opcintype.add(position), pg_sys::index_getprocid(index, position as i16 + 1, SUPPORT_FUNCTION))
    };
    let is_hashed = hash != Oid::INVALID && (hashes_uuid || hash.to_u32() != pg_sys::F_UUID_HASH);
    let own_type = match (input, Scalar::of(input)) {
        (pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID | pg_sys::BOOLOID | pg_sys::ANYENUMOID, Some(scalar)) => {
            return Ok(ColumnType::Scalar(scalar));
        }
        _ if is_hashed && RangeType::from_oid(input).is_none() => return Ok(ColumnType::Hashed),
        (_, Some(scalar)) => return Ok(ColumnType::Scalar(scalar)),
        // SAFETY: by the caller's promise.
        (pg_sys::ANYRANGEOID | pg_sys::ANYMULTIRANGEOID, _) => unsafe { attribute_type(index, position) },
        _ => input,
    };
    match RangeColumn::of(own_type) {
        Ok(range) => range.map(ColumnType::Range).ok_or("an operator class without a hash function for such a type"),
        Err(()) => Err("a range whose bounds are not numbers, times or addresses in their usual order"),
    }
}

fn included_type(type_oid: Oid) -> Result<ColumnType, &'static str> {
    let (mut size, mut is_by_value, mut aligned_as) = (0, false, 0);
    // SAFETY: a look-up by OID, into locals.
    unsafe { pg_sys::get_typlenbyvalalign(type_oid, &mut size, &mut is_by_value, &mut aligned_as) };
    let alignment = match aligned_as as u8 {
        pg_sys::TYPALIGN_CHAR => 1,
        pg_sys::TYPALIGN_SHORT => 2,
        pg_sys::TYPALIGN_INT => 4,
        _ => 8,
    };
    match RangeColumn::of(type_oid) {
        Ok(Some(range)) if range.is_returned() => Ok(ColumnType::Range(range)),
        _ if (1..=8 * WIDEST as i16).contains(&size) => Ok(ColumnType::Bytes(size as u8, is_by_value, alignment)),
        _ => Err("an included column of variable width, or of more than 64 bytes"),
    }
}

impl Columns {
    /// How a build stores the definition, or what about it is not supported. `index` is an open rdindex.
    pub unsafe fn of(index: Relation) -> Result<Self, &'static str> {
        // SAFETY: by the caller's promise.
        unsafe { Self::with(index, false) }
    }

    /// Page format 1 has a `uuid` as its hash.
    pub unsafe fn with(index: Relation, hashes_uuid: bool) -> Result<Self, &'static str> {
        // SAFETY: by the caller's promise; each position is below the number of such columns.
        let (mut types, included) = unsafe {
            let (searched, all) = ((*(*index).rd_index).indnkeyatts as usize, (*(*index).rd_index).indnatts as usize);
            let types = (0..searched).map(|position| searched_type(index, position, hashes_uuid));
            let included = (searched..all).map(|position| included_type(attribute_type(index, position)));
            (types.collect::<Result<Vec<_>, _>>()?, included.collect::<Result<Vec<_>, _>>()?)
        };
        let ranges = || {
            let range = |(position, own): (usize, &ColumnType)| match *own {
                ColumnType::Range(range) => Some((position, range)),
                _ => None,
            };
            types.iter().enumerate().filter_map(range)
        };
        let (key_count, period, is_pair) =
            match (ranges().find(|(_, range)| range.element.is_time()).or(ranges().next()), &types[..]) {
                (Some((position, range)), _) => (position, range, false),
                (None, &[.., start, end @ ColumnType::Scalar(Scalar::Element(element))]) if start == end => {
                    (types.len() - 2, element.into(), true)
                }
                _ => return Err("an index without a range column, or a start and an end of one type"),
            };
        types.drain(key_count..=key_count + usize::from(is_pair));
        let searched_count = types.len();
        if searched_count > MAX_SEARCHED {
            return Err("more than seven keys and filters");
        }
        types.extend(included);
        let widths: Vec<Width> = types.iter().map(|own| own.width()).collect();
        let schema = Schema::new(&widths, key_count).ok_or("so many included columns, or such wide ones")?;
        let leaves_memory = |own: &ColumnType| match own {
            ColumnType::Range(range) => !range.is_built_in(),
            _ => *own == ColumnType::Hashed,
        };
        Ok(Self {
            schema,
            types: std::array::from_fn(|column| types.get(column).copied().unwrap_or(ColumnType::Hashed)),
            key_count,
            searched_count,
            period,
            is_pair,
            leaves_memory: !period.is_built_in() || types.iter().any(leaves_memory),
        })
    }

    /// How the period is stored, leaving aside the expressions that it is made from.
    pub fn layout(&self) -> Layout {
        let layout = self.period.layout();
        Layout { storage: if self.is_pair { Storage::Pair } else { layout.storage }, ..layout }
    }

    /// All but the period.
    pub fn others(&self) -> &[ColumnType] {
        &self.types[..self.schema.places().len()]
    }

    pub fn kind(&self, column: usize) -> KeyKind {
        match self.types[column] {
            _ if column >= self.searched_count => KeyKind::Included,
            ColumnType::Scalar(scalar) => scalar.kind(),
            ColumnType::Range(range) => KeyKind::Range(range.layout()),
            ColumnType::Hashed | ColumnType::Bytes(..) => KeyKind::Hashed,
        }
    }

    fn period_width(&self) -> usize {
        1 + usize::from(self.is_pair)
    }

    /// Where one of the others is among all the index's columns.
    #[inline]
    pub fn position(&self, column: usize) -> usize {
        if column < self.key_count { column } else { column + self.period_width() }
    }

    pub fn attribute(&self, position: usize) -> Attribute {
        match position.checked_sub(self.key_count) {
            None => Attribute::Other(position),
            Some(side) if side < self.period_width() => Attribute::Period(side),
            Some(_) => Attribute::Other(position - self.period_width()),
        }
    }

    pub fn is_returned(&self, position: usize) -> bool {
        match self.attribute(position) {
            Attribute::Period(_) => self.period.is_returned(),
            Attribute::Other(column) => self.types[column].is_returned(),
        }
    }
}
