//! The access method's callbacks, a file for each family, and the conditions that it answers.

mod batch;
mod build;
mod conditions;
mod definition;
mod insert;
mod options;
mod ordered;
mod parallel;
mod parallel_build;
mod progress;
mod scan;
mod serializable;
mod table_rows;
mod tuple;
mod tuple_buffer;
mod vacuum;
mod validate;

pub use conditions::Strategy;
pub use definition::watch_definitions;
pub use options::register_options;
pub use ordered::Sides;
pub use parallel::SharedScan;
pub use scan::{ScanHandle, is_rdindex};
pub use serializable::is_serializable;
pub use table_rows::for_each_row;

use crate::pg::columns::SUPPORT_FUNCTION;
use pgrx::pg_sys;

/// The planner lies above this module, so its cost function is handed in.
pub fn routine(amcostestimate: pg_sys::amcostestimate_function) -> pg_sys::IndexAmRoutine {
    pg_sys::IndexAmRoutine {
        type_: pg_sys::NodeTag::T_IndexAmRoutine,
        amsupport: SUPPORT_FUNCTION,
        amcanmulticol: true,
        amoptionalkey: true,
        amsearcharray: true,
        amsearchnulls: true,
        amclusterable: true,
        ampredlocks: true,
        amcanparallel: true,
        #[cfg(not(any(feature = "pg15", feature = "pg16")))]
        amcanbuildparallel: true,
        // Claiming this lets `definition` refuse with a message that says what works, and `property` tells the truth.
        amcanunique: true,
        amcaninclude: true,
        amparallelvacuumoptions: (pg_sys::VACUUM_OPTION_PARALLEL_BULKDEL | pg_sys::VACUUM_OPTION_PARALLEL_COND_CLEANUP)
            as u8,
        ambuild: Some(build::build),
        ambuildempty: Some(build::build_empty),
        ambuildphasename: Some(progress::phase_name),
        aminsert: Some(insert::insert),
        ambulkdelete: Some(vacuum::bulk_delete),
        amvacuumcleanup: Some(vacuum::cleanup),
        amcanreturn: Some(tuple::can_return),
        amcostestimate,
        amoptions: Some(options::parse),
        amproperty: Some(validate::property),
        amvalidate: Some(validate::validate),
        ambeginscan: Some(scan::begin),
        amrescan: Some(scan::rescan),
        amgettuple: Some(scan::get_tuple),
        amgetbitmap: Some(scan::get_bitmap),
        amendscan: Some(scan::end),
        amestimateparallelscan: Some(parallel::estimate),
        aminitparallelscan: Some(parallel::initialize),
        amparallelrescan: Some(parallel::rescan),
        ..Default::default()
    }
}
