//! The server's temporary files, a backend's own or shared with its parallel workers.

use pgrx::pg_sys;
use std::ffi::CString;

const SEEK_CUR: i32 = 1;
const READ_ONLY: i32 = 0;

/// The files of a parallel operation, which go with its shared memory.
#[derive(Clone, Copy)]
pub struct SharedFiles(*mut pg_sys::FileSet);

impl SharedFiles {
    /// This process is attached to `set` for as long as the result and its files are used.
    pub unsafe fn new(set: *mut pg_sys::SharedFileSet) -> Self {
        // SAFETY: by the caller's promise.
        Self(unsafe { &raw mut (*set).fs })
    }

    fn name(kind: &str, number: usize) -> CString {
        CString::new(format!("{kind}{number}")).expect("it has no zero byte")
    }

    /// Others can open it once it is closed.
    pub fn create(self, kind: &str, number: usize) -> TempFile {
        // SAFETY: by the promise of `new`, and the name is copied.
        TempFile(unsafe { pg_sys::BufFileCreateFileSet(self.0, Self::name(kind, number).as_ptr()) })
    }

    pub fn open(self, kind: &str, number: usize) -> TempFile {
        // SAFETY: as in `create`.
        TempFile(unsafe { pg_sys::BufFileOpenFileSet(self.0, Self::name(kind, number).as_ptr(), READ_ONLY, false) })
    }

    pub fn store<T: Copy>(self, kind: &str, number: usize, values: &[T]) {
        let file = self.create(kind, number);
        // SAFETY: the file is open, and gets the bytes of the values.
        unsafe {
            pg_sys::BufFileWrite(file.0, values.as_ptr().cast_mut().cast::<std::ffi::c_void>(), size_of_val(values))
        };
        file.close();
    }

    /// Some process has stored values of this type there.
    pub unsafe fn load<T: Copy>(self, kind: &str, number: usize) -> Vec<T> {
        let (file, mut value) = (self.open(kind, number), std::mem::MaybeUninit::<T>::uninit());
        // SAFETY: the file is open, and by the caller's promise holds whole values.
        let values = std::iter::from_fn(|| unsafe {
            (pg_sys::BufFileRead(file.0, value.as_mut_ptr().cast(), size_of::<T>()) == size_of::<T>())
                .then(|| value.assume_init())
        });
        let values = values.collect();
        file.close();
        values
    }
}

/// Open until `close`, or until abort processing closes it.
pub struct TempFile(*mut pg_sys::BufFile);

impl TempFile {
    pub fn new() -> Self {
        // SAFETY: it takes no pointers.
        Self(unsafe { pg_sys::BufFileCreateTemp(false) })
    }

    pub fn write(&mut self, bytes: &[u8]) {
        // SAFETY: the file is open.
        unsafe { pg_sys::BufFileWrite(self.0, bytes.as_ptr().cast_mut().cast::<std::ffi::c_void>(), bytes.len()) }
    }

    /// The bytes have been written.
    pub fn read_at(&self, position: u64, bytes: &mut [u8]) {
        let (block, within) = (position / u64::from(pg_sys::BLCKSZ), position % u64::from(pg_sys::BLCKSZ));
        // SAFETY: the file is open, and no more is read than `bytes` holds.
        let is_read = unsafe {
            pg_sys::BufFileSeekBlock(self.0, block as _) == 0
                && pg_sys::BufFileSeek(self.0, 0, within as _, SEEK_CUR) == 0
                && pg_sys::BufFileRead(self.0, bytes.as_mut_ptr().cast(), bytes.len()) == bytes.len()
        };
        if !is_read {
            super::error::Error::TempFile.raise();
        }
    }

    pub fn close(self) {
        // SAFETY: this owns it.
        unsafe { pg_sys::BufFileClose(self.0) }
    }
}
