//! The unit of storage.

pub type Block = u32;

/// The bytes of an 8 kB page that follow PostgreSQL's page header.
pub const BODY_SIZE: usize = 8168;
pub type Body = [u8; BODY_SIZE];
