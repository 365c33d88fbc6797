//! The options of `CREATE INDEX ... WITH`. Only a build reads them; it stores what it used in the meta page.

use crate::grid::{Config, DimensionOrder, Format, MAX_KEYS, MIN_S, max_s};
use crate::pg::columns::Columns;
use crate::pg::error::Error;
use pgrx::pg_guard;
use pgrx::pg_sys::{self, relopt_enum_elt_def, relopt_type};
use std::ffi::CStr;
use std::mem::offset_of;
use std::sync::OnceLock;

#[repr(C)]
struct Options {
    varlena_header: i32,
    /// Zero if not given.
    s: i32,
    dimension_order: i32,
    fillfactor: i32,
    /// Taken, so that a definition written for GiST needs no other change, and ignored.
    buffering: i32,
}

impl Options {
    fn s(&self) -> Option<usize> {
        Some(self.s as usize).filter(|&s| s != 0)
    }
}

const DEFAULTS: Options = Options {
    varlena_header: 0,
    s: 0,
    dimension_order: DimensionOrder::DurationTime as i32,
    fillfactor: 90,
    buffering: 0,
};

static KIND: OnceLock<pg_sys::relopt_kind::Type> = OnceLock::new();

pub fn register_options() {
    let order = |name: &CStr, order: DimensionOrder| relopt_enum_elt_def {
        string_val: name.as_ptr(),
        symbol_val: order as i32,
    };
    let orders = Box::leak(Box::new([
        order(c"duration_time", DimensionOrder::DurationTime),
        order(c"time_duration", DimensionOrder::TimeDuration),
        relopt_enum_elt_def::default(),
    ]));
    let mode = |name: &CStr| relopt_enum_elt_def { string_val: name.as_ptr(), symbol_val: 0 };
    let modes = Box::leak(Box::new([mode(c"auto"), mode(c"on"), mode(c"off"), relopt_enum_elt_def::default()]));
    let lock = pg_sys::ShareUpdateExclusiveLock as i32;
    // SAFETY: the strings and the lists, which end with a null name, live for ever.
    KIND.get_or_init(|| unsafe {
        let kind = pg_sys::add_reloption_kind();
        pg_sys::add_int_reloption(
            kind,
            c"s".as_ptr(),
            c"Most entries in a cell".as_ptr(),
            DEFAULTS.s,
            MIN_S as i32,
            max_s(&Format::plain(0)) as i32,
            lock,
        );
        pg_sys::add_int_reloption(
            kind,
            c"fillfactor".as_ptr(),
            c"How full a build packs cells".as_ptr(),
            DEFAULTS.fillfactor,
            10,
            100,
            lock,
        );
        pg_sys::add_enum_reloption(
            kind,
            c"dimension_order".as_ptr(),
            c"Which dimension is cut into columns".as_ptr(),
            orders.as_mut_ptr(),
            DEFAULTS.dimension_order,
            c"Valid values are \"duration_time\" and \"time_duration\".".as_ptr(),
            lock,
        );
        pg_sys::add_enum_reloption(
            kind,
            c"buffering".as_ptr(),
            c"Has no effect".as_ptr(),
            modes.as_mut_ptr(),
            DEFAULTS.buffering,
            c"Valid values are \"on\", \"off\", and \"auto\".".as_ptr(),
            lock,
        );
        kind
    });
}

#[pg_guard]
#[inline(never)]
pub unsafe extern "C-unwind" fn parse(options: pg_sys::Datum, validate: bool) -> *mut pg_sys::bytea {
    let fields = [
        (c"s", relopt_type::RELOPT_TYPE_INT, offset_of!(Options, s)),
        (c"dimension_order", relopt_type::RELOPT_TYPE_ENUM, offset_of!(Options, dimension_order)),
        (c"fillfactor", relopt_type::RELOPT_TYPE_INT, offset_of!(Options, fillfactor)),
        (c"buffering", relopt_type::RELOPT_TYPE_ENUM, offset_of!(Options, buffering)),
    ]
    .map(|(name, opttype, offset)| {
        let mut field = pg_sys::relopt_parse_elt::default();
        (field.optname, field.opttype, field.offset) = (name.as_ptr(), opttype, offset as i32);
        field
    });
    let kind = *KIND.get().expect("options are registered when the library loads");
    // SAFETY: `fields` describes `Options`.
    unsafe {
        pg_sys::build_reloptions(options, validate, kind, size_of::<Options>(), fields.as_ptr(), fields.len() as i32)
            .cast()
    }
}

/// `options` is null or what `parse` returned.
pub unsafe fn s_of(options: *const pg_sys::bytea) -> Option<usize> {
    // SAFETY: by the caller's promise.
    unsafe { options.cast::<Options>().as_ref() }?.s()
}

/// `parse` does not know the columns, on which the greatest `s` depends. One that narrower columns would have room for is
/// lowered, so that a dump restores after a change of type, or from when a `uuid` was hashed.
pub fn check_s(s: Option<usize>, columns: &Columns) {
    let (most, narrowest) = (max_s(&columns.schema.format), Format::plain(columns.key_count.min(MAX_KEYS)));
    match s.filter(|&s| s > most) {
        Some(s) if s <= max_s(&narrowest) => {
            pgrx::notice!("option \"s\" is {s}, but a build uses {most} for an index with these columns")
        }
        Some(s) => Error::PageSize { s, most }.raise(),
        None => {}
    }
}

/// `index` is an open rdindex.
pub unsafe fn config_of(index: pg_sys::Relation, format: Format) -> Config {
    // SAFETY: `rd_options` is null or a copy of what `parse` returned.
    let options = unsafe { (*index).rd_options.cast::<Options>().as_ref() }.unwrap_or(&DEFAULTS);
    // `check_s` lets some larger ones pass, and release 0.1.0 took any from `ALTER INDEX`.
    let s = options.s().map(|s| s.min(max_s(&format)));
    let is_time_first = options.dimension_order == DimensionOrder::TimeDuration as i32;
    let order = if is_time_first { DimensionOrder::TimeDuration } else { DimensionOrder::DurationTime };
    Config::new(format, order, s, options.fillfactor as usize)
}
