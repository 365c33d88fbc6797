//! Changes pages and logs that as one generic WAL record, which any server replays without this library.
//!
//! `GenericXLogFinish` would write the same record, but it finds the changes by comparing whole pages byte by byte,
//! which takes longer than all the rest of an insert. Here they are known. A block's data is a series of fragments, each
//! a native `u16` offset and length and then the bytes, as `applyPageRedo` reads them in every supported version.

use super::buffers::{LockedBuffer, PAGE_HEADER_SIZE, PAGE_SIZE};
use crate::grid::{BODY_SIZE, Change, Edit, MAX_CHANGES, Patch};
use pgrx::pg_sys;

const LOWER_OFFSET: usize = std::mem::offset_of!(pg_sys::PageHeaderData, pd_lower);
const _: () = assert!(MAX_CHANGES <= pg_sys::MAX_GENERIC_XLOG_PAGES as usize);

struct Fragments {
    bytes: [u8; 128],
    length: usize,
}

impl Fragments {
    const NONE: Self = Self { bytes: [0; 128], length: 0 };

    fn add(&mut self, offset: usize, bytes: &[u8]) {
        for part in [&(offset as u16).to_ne_bytes()[..], &(bytes.len() as u16).to_ne_bytes(), bytes] {
            self.bytes[self.length..][..part.len()].copy_from_slice(part);
            self.length += part.len();
        }
    }

    fn describe(&mut self, patch: &Patch) {
        if let Some(used) = patch.grow_to {
            assert!(used <= BODY_SIZE);
            self.add(LOWER_OFFSET, &((PAGE_HEADER_SIZE + used) as u16).to_ne_bytes());
        }
        patch.pieces().for_each(|(offset, bytes)| self.add(PAGE_HEADER_SIZE + offset, bytes));
    }
}

pub fn apply(changes: &mut [Change<'_, LockedBuffer>], is_logged: bool) {
    // All that can fail comes before the critical section, where an error would stop the server.
    let mut fragments = [Fragments::NONE; MAX_CHANGES];
    for (change, fragments) in changes.iter().zip(&mut fragments[..changes.len()]) {
        match change.edit {
            Edit::Image(image) => assert!(image.len() <= BODY_SIZE),
            Edit::Patch(patch) => fragments.describe(patch),
        }
    }
    // SAFETY: every page is pinned and exclusively locked, every write lies within its page (checked above and in
    // `Patch::add`), and `fragments` outlives XLogInsert. The steps are those of access/transam/README.
    unsafe {
        if is_logged {
            pg_sys::XLogBeginInsert();
        }
        let critical_sections = &raw mut pg_sys::CritSectionCount;
        critical_sections.write_volatile(critical_sections.read_volatile() + 1);
        for (number, (change, fragments)) in changes.iter().zip(&mut fragments).enumerate() {
            edit(change.page.page, change.edit);
            pg_sys::MarkBufferDirty(change.page.buffer);
            if !is_logged {
                continue;
            }
            if let Edit::Image(_) = change.edit {
                pg_sys::XLogRegisterBuffer(
                    number as u8,
                    change.page.buffer,
                    (pg_sys::REGBUF_STANDARD | pg_sys::REGBUF_FORCE_IMAGE) as u8,
                );
            } else {
                pg_sys::XLogRegisterBuffer(number as u8, change.page.buffer, pg_sys::REGBUF_STANDARD as u8);
                pg_sys::XLogRegisterBufData(number as u8, fragments.bytes.as_mut_ptr().cast(), fragments.length as _);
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
        let write = |offset: usize, bytes: &[u8]| {
            page.cast::<u8>().add(PAGE_HEADER_SIZE + offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        };
        let used = match edit {
            Edit::Image(image) => {
                pg_sys::PageInit(page.cast(), PAGE_SIZE, 0);
                write(0, image);
                Some(image.len())
            }
            Edit::Patch(patch) => {
                patch.pieces().for_each(|(offset, bytes)| write(offset, bytes));
                patch.grow_to
            }
        };
        if let Some(used) = used {
            (*page).pd_lower = (PAGE_HEADER_SIZE + used) as u16;
        }
    }
}
