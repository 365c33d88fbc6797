//! Every error that the extension raises itself, with its SQLSTATE.

use crate::grid::{self, Tid};
use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode};
use thiserror::Error;

#[derive(Debug, Error)]
pub enum Error {
    #[error("index \"{index}\" {cause}")]
    Stored { index: String, cause: grid::Error },
    #[error("index \"{index}\" has no entry for the row at ({},{})", .tid.block, .tid.offset)]
    MissingRow { index: String, tid: Tid },
    #[error("access method \"rdindex\" does not support {0}")]
    Definition(&'static str),
    #[error("value {s} out of bounds for option \"s\"")]
    PageSize { s: usize, most: usize },
    #[error("\"{0}\" is not an rdindex index")]
    NotAnRdIndex(String),
    #[error("\"{0}\" is a partitioned index, which stores nothing")]
    Partitioned(String),
    #[error("permission denied for index \"{0}\"")]
    Denied(String),
    #[error("cannot access temporary indexes of other sessions")]
    OtherSessionsTemp,
    #[error("cannot inspect index \"{0}\": {1}")]
    Unavailable(String, &'static str),
    #[error("the duration is out of range for type bigint")]
    DurationOverflow,
    #[error("invalid rdindex condition: {0}")]
    Condition(&'static str),
    #[error("out of memory")]
    OutOfMemory { index: String },
    #[error("out of memory")]
    NoMemoryToSort,
    #[error("out of memory")]
    ReserveInUse,
    #[error("could not read from a temporary file")]
    TempFile,
    #[error("{0} out of range")]
    TotalOverflow(&'static str),
    #[error("{cause} while computing the entries of index \"{index}\"")]
    Concealed { code: PgSqlErrorCode, cause: &'static str, index: String },
}

impl Error {
    pub fn of_grid(index: String, cause: grid::Error) -> Self {
        match cause {
            grid::Error::OutOfMemory => Self::OutOfMemory { index },
            _ => Self::Stored { index, cause },
        }
    }

    fn code(&self) -> PgSqlErrorCode {
        match self {
            Self::Stored { cause: grid::Error::Corrupt { .. }, .. } | Self::MissingRow { .. } => {
                PgSqlErrorCode::ERRCODE_INDEX_CORRUPTED
            }
            Self::Stored { .. } | Self::Definition(_) | Self::OtherSessionsTemp => {
                PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED
            }
            Self::PageSize { .. } | Self::Condition(_) => PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE,
            Self::NotAnRdIndex(_) | Self::Partitioned(_) => PgSqlErrorCode::ERRCODE_WRONG_OBJECT_TYPE,
            Self::Denied(_) => PgSqlErrorCode::ERRCODE_INSUFFICIENT_PRIVILEGE,
            Self::Unavailable(..) => PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            Self::TempFile => PgSqlErrorCode::ERRCODE_IO_ERROR,
            Self::TotalOverflow("interval") => PgSqlErrorCode::ERRCODE_DATETIME_FIELD_OVERFLOW,
            Self::DurationOverflow | Self::TotalOverflow(_) => PgSqlErrorCode::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
            Self::OutOfMemory { .. } | Self::NoMemoryToSort | Self::ReserveInUse => {
                PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY
            }
            Self::Concealed { code, .. } => *code,
        }
    }

    fn detail(&self) -> Option<String> {
        match self {
            Self::Definition(_) => Some(
                "An rdindex has a range or multirange, or else ends with a start and an end that are both timestamp, \
                 timestamptz, date, integer or bigint. It may have seven other columns, and include some of fixed width."
                    .into(),
            ),
            Self::PageSize { most, .. } => {
                Some(format!("Valid values are between \"{}\" and \"{most}\" for an index with these columns.", grid::MIN_S))
            }
            Self::ReserveInUse => Some("Failed while working on an rdindex.".into()),
            Self::Concealed { .. } => Some("The details could show values that you may not read.".into()),
            Self::OutOfMemory { index } => Some(format!("Failed while working on index \"{index}\".")),
            _ => None,
        }
    }

    fn hint(&self) -> Option<&'static str> {
        match self {
            Self::Stored { cause: grid::Error::UnknownVersion(_), .. } => {
                Some("Install the release of rd_index that wrote it, or REINDEX it.")
            }
            Self::Stored { .. } | Self::MissingRow { .. } => Some("Please REINDEX it."),
            Self::Definition(what) if what.contains("included column") => {
                Some("Leave it out of INCLUDE, as in USING rdindex (key, period) INCLUDE (id).")
            }
            Self::Definition(what) if what.contains("a start and an end") => Some(
                "Put the start and the end last, as in USING rdindex (key, started_at, ended_at), or index a range, as in USING rdindex (key, period). \
                 To change their type, alter both in one statement.",
            ),
            Self::Definition(_) => Some(
                "Write USING rdindex (key, period) or (key, started_at, ended_at), or EXCLUDE USING rdindex (key WITH =, period WITH &&) to forbid overlaps.",
            ),
            Self::Partitioned(_) => Some("Inspect the index of each partition."),
            Self::Denied(_) => Some("It takes ownership of the table or the role pg_stat_scan_tables."),
            Self::NoMemoryToSort => Some("Lower maintenance_work_mem."),
            _ => None,
        }
    }

    #[cold]
    #[track_caller]
    pub fn raise(self) -> ! {
        let mut report = ErrorReport::new(self.code(), self.to_string(), "rd_index");
        if let Some(detail) = self.detail() {
            report = report.set_detail(detail);
        }
        if let Some(hint) = self.hint() {
            report = report.set_hint(hint);
        }
        report.report(PgLogLevel::ERROR);
        unreachable!("an ERROR does not return")
    }
}
