//! Changes pages and logs that as one generic WAL record, which any server replays without this library.
//!
//! `GenericXLogFinish` would write the same record, but it finds the changes by comparing whole pages byte by byte,
//! which takes longer than all the rest of an insert. Here an insert knows them, and an image is compared by words.
//! A block's data is a series of fragments, each
//! a native `u16` offset and length and then the bytes, as `applyPageRedo` reads them in every supported version.

use super::page::{LockedBuffer, PAGE_HEADER_SIZE, PAGE_SIZE};
use crate::grid::{BODY_SIZE, Change, Edit, MAX_CHANGES, Page, STRETCH_OVERHEAD, differences};
use pgrx::pg_sys;

const LOWER_OFFSET: usize = std::mem::offset_of!(pg_sys::PageHeaderData, pd_lower);
const _: () = assert!(MAX_CHANGES <= pg_sys::MAX_GENERIC_XLOG_PAGES as usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Logging {
    Nothing,
    Changes,
    /// For the fork that resets an unlogged index. Replay writes that to disk in time only when it gets an image.
    WholePages,
}

/// What a record says of one page.
enum Logged {
    WholePage,
    Few { bytes: [u8; 128], length: usize },
    Many(Vec<u8>),
}

impl Logged {
    fn of(change: &Change<'_, LockedBuffer>) -> Self {
        match change.edit {
            Edit::Patch(patch) => {
                let mut logged =
                    if patch.is_short() { Self::Few { bytes: [0; 128], length: 0 } } else { Self::Many(Vec::new()) };
                patch.grow_to.into_iter().for_each(|used| logged.set_used(used));
                patch.pieces().for_each(|(offset, bytes)| logged.add(PAGE_HEADER_SIZE + offset, bytes));
                logged
            }
            // Nothing in the log has given an unused page its header.
            Edit::Image(_) if change.page.used() == 0 => Self::WholePage,
            Edit::Image(image) => {
                let Some(stretches) = differences(change.page.body(), image) else { return Self::WholePage };
                let mut logged = Self::Many(Vec::with_capacity(image.len() + 2 * STRETCH_OVERHEAD));
                logged.set_used(image.len());
                stretches.into_iter().for_each(|stretch| logged.add(PAGE_HEADER_SIZE + stretch.start, &image[stretch]));
                logged
            }
        }
    }

    fn set_used(&mut self, used: usize) {
        self.add(LOWER_OFFSET, &((PAGE_HEADER_SIZE + used) as u16).to_ne_bytes());
    }

    #[inline]
    fn add(&mut self, offset: usize, fragment: &[u8]) {
        for part in [&(offset as u16).to_ne_bytes()[..], &(fragment.len() as u16).to_ne_bytes(), fragment] {
            match self {
                Self::WholePage => {}
                Self::Few { bytes, length } => {
                    bytes[*length..][..part.len()].copy_from_slice(part);
                    *length += part.len();
                }
                Self::Many(bytes) => bytes.extend_from_slice(part),
            }
        }
    }

    fn fragments(&mut self) -> Option<&mut [u8]> {
        match self {
            Self::WholePage => None,
            Self::Few { bytes, length } => Some(&mut bytes[..*length]),
            Self::Many(bytes) => Some(bytes),
        }
    }
}

fn used_after(edit: Edit<'_>) -> Option<usize> {
    match edit {
        Edit::Image(image) => Some(image.len()),
        Edit::Patch(patch) => patch.grow_to,
    }
}

pub fn apply(changes: &mut [Change<'_, LockedBuffer>], logging: Logging) {
    // All that can fail comes before the critical section, where an error would stop the server.
    let mut logged = [const { Logged::WholePage }; MAX_CHANGES];
    for (change, logged) in changes.iter().zip(&mut logged[..changes.len()]) {
        assert!(used_after(change.edit).is_none_or(|used| used <= BODY_SIZE));
        if logging == Logging::Changes {
            *logged = Logged::of(change);
        }
    }
    let is_logged = logging != Logging::Nothing;
    // SAFETY: every page is pinned and exclusively locked, every write lies within its page (checked above and in
    // `Patch::add`), and `logged` outlives XLogInsert. The steps are those of access/transam/README.
    unsafe {
        if is_logged {
            pg_sys::XLogBeginInsert();
        }
        let critical_sections = &raw mut pg_sys::CritSectionCount;
        critical_sections.write_volatile(critical_sections.read_volatile() + 1);
        for (number, (change, logged)) in changes.iter().zip(&mut logged).enumerate() {
            edit(change.page.page, change.edit);
            pg_sys::MarkBufferDirty(change.page.buffer);
            if !is_logged {
                continue;
            }
            let (buffer, fragments) = (change.page.buffer, logged.fragments());
            let image = if fragments.is_none() { pg_sys::REGBUF_FORCE_IMAGE } else { 0 };
            pg_sys::XLogRegisterBuffer(number as u8, buffer, (pg_sys::REGBUF_STANDARD | image) as u8);
            if let Some(fragments) = fragments {
                pg_sys::XLogRegisterBufData(number as u8, fragments.as_mut_ptr().cast(), fragments.len() as _);
            }
        }
        if is_logged {
            let lsn = pg_sys::XLogInsert(pg_sys::RmgrIds::RM_GENERIC_ID as u8, 0);
            for change in changes {
                (*change.page.page).pd_lsn = pg_sys::PageXLogRecPtr { xlogid: (lsn >> 32) as u32, xrecoff: lsn as u32 };
            }
        }
        critical_sections.write_volatile(critical_sections.read_volatile() - 1);
    }
}

/// The used part of the body ends at `pd_lower`, so the rest is the hole that WAL leaves out and replay zeroes.
unsafe fn edit(page: *mut pg_sys::PageHeaderData, edit: Edit<'_>) {
    // SAFETY: the caller holds the page exclusively and has checked that the edit lies within it.
    unsafe {
        let write = move |offset: usize, bytes: &[u8]| {
            page.cast::<u8>().add(PAGE_HEADER_SIZE + offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        };
        match edit {
            Edit::Image(image) => {
                // XLogInsert goes by the page's last LSN to see whether it needs an image after a checkpoint.
                let lsn = (*page).pd_lsn;
                pg_sys::PageInit(page.cast(), PAGE_SIZE, 0);
                (*page).pd_lsn = lsn;
                write(0, image);
            }
            Edit::Patch(patch) => patch.pieces().for_each(|(offset, bytes)| write(offset, bytes)),
        }
        if let Some(used) = used_after(edit) {
            (*page).pd_lower = (PAGE_HEADER_SIZE + used) as u16;
        }
    }
}
