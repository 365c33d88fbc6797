//! The note in a directory page that says what upkeep is under way there.
//!
//! Readers ignore it. But for [`Job::Watched`] it is advice: the index is whole whether or not the job is ever done.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Job {
    /// Vacuum is copying the slab, or a copy was interrupted. A writer replaces this before it changes anything.
    Watched,
    /// Become two pages, the first with about this percentage of the cells.
    Cut { percent: usize },
    /// Make one band of two.
    Join,
    /// Fill the cells, from this slot on.
    Pack { slot: usize },
    /// Add up the quota of a column, from this cell on.
    Count { cell: usize },
    /// See whether the slab needs other bands, and change them at most this often.
    Review { rounds: usize },
    /// Do the jobs of the neighbouring slabs, which may get no inserts of their own.
    Assist,
}

impl Job {
    const ARGUMENT_BITS: u32 = 13;
    pub const MAX_ARGUMENT: usize = (1 << Self::ARGUMENT_BITS) - 1;

    pub(super) fn from_code(code: u16) -> Self {
        let argument = usize::from(code) & Self::MAX_ARGUMENT;
        match code >> Self::ARGUMENT_BITS {
            1 => Self::Cut { percent: argument.min(100) },
            2 => Self::Join,
            3 => Self::Pack { slot: argument },
            4 => Self::Count { cell: argument },
            5 => Self::Review { rounds: argument },
            6 => Self::Assist,
            _ => Self::Watched,
        }
    }

    pub(super) fn code(self) -> u16 {
        let (kind, argument) = match self {
            Self::Watched => (0, 0),
            Self::Cut { percent } => (1, percent),
            Self::Join => (2, 0),
            Self::Pack { slot } => (3, slot),
            Self::Count { cell } => (4, cell),
            Self::Review { rounds } => (5, rounds),
            Self::Assist => (6, 0),
        };
        kind << Self::ARGUMENT_BITS | argument.min(Self::MAX_ARGUMENT) as u16
    }
}
