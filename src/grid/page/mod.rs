//! The page formats, as `docs/format.md` lays them out. All integers are little-endian.

mod cell;
pub mod directory;
pub mod field;
mod header;
mod job;
pub mod lane;
mod outline;
pub mod packing;
pub mod selection;
mod spread;

pub use cell::Cell;
pub use directory::{Directory, Link};
pub use header::{Child, Header, Role, is_free};
pub use job::Job;
pub use outline::{Outline, Side};

use super::bounds::{Bounds, Span};
use super::entry::Shapes;
use super::format::MAX_SPANS;
use super::store::{Block, Patch};

pub const META_BLOCK: Block = 0;
/// The root never moves, and its region, the whole plane, never changes.
pub const ROOT: Child = Child { block: 1, stamp: 1, role: Role::Trunk };
/// Far deeper than any real tree; only a cycle gets here.
pub const MAX_DEPTH: usize = 48;

/// Without the spans, which are stored apart.
const BOUNDS_SIZE: usize = 52;
const SPAN_SIZE: usize = 16;

#[inline]
fn bytes_at<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    let mut value = [0; N];
    value.copy_from_slice(&bytes[offset..offset + N]);
    value
}

#[inline]
pub fn u16_at(bytes: &[u8], offset: usize) -> u16 {
    u16::from_le_bytes(bytes_at(bytes, offset))
}

#[inline]
pub fn u32_at(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(bytes_at(bytes, offset))
}

#[inline]
fn u64_at(bytes: &[u8], offset: usize) -> u64 {
    u64::from_le_bytes(bytes_at(bytes, offset))
}

#[inline]
fn i64_at(bytes: &[u8], offset: usize) -> i64 {
    u64_at(bytes, offset).cast_signed()
}

/// `spans` is where those lie, and how many there are.
#[inline(always)]
fn bounds_at(bytes: &[u8], offset: usize, (first, count): (usize, usize)) -> Bounds {
    let span = |at: usize| Span::new(i64_at(bytes, first + SPAN_SIZE * at), i64_at(bytes, first + SPAN_SIZE * at + 8));
    let spans = std::array::from_fn(|at| if at < count { span(at) } else { Span::<i64>::NONE });
    let bytes = &bytes[offset..offset + BOUNDS_SIZE];
    Bounds {
        starts: Span::new(i64_at(bytes, 0), i64_at(bytes, 8)),
        ends: Span::new(i64_at(bytes, 16), i64_at(bytes, 24)),
        durations: Span::new(u64_at(bytes, 32), u64_at(bytes, 40)),
        shapes: Shapes(u32_at(bytes, 48)),
        spans,
    }
}

fn bounds_bytes(bounds: &Bounds) -> [u8; BOUNDS_SIZE] {
    let Bounds { shapes, starts, ends, durations, .. } = bounds;
    let mut bytes = [0; BOUNDS_SIZE];
    bytes[..32].copy_from_slice([starts.min, starts.max, ends.min, ends.max].map(i64::to_le_bytes).as_flattened());
    bytes[32..48].copy_from_slice([durations.min, durations.max].map(u64::to_le_bytes).as_flattened());
    bytes[48..].copy_from_slice(&shapes.0.to_le_bytes());
    bytes
}

fn spans_bytes(bounds: &Bounds) -> [u8; SPAN_SIZE * MAX_SPANS] {
    bytes_at(bounds.spans.map(|span| [span.min, span.max].map(i64::to_le_bytes)).as_flattened().as_flattened(), 0)
}

/// Writes `bounds` where [`bounds_at`] reads them.
fn add_bounds(patch: &mut Patch, bounds: &Bounds, offset: usize, (first, count): (usize, usize)) {
    patch.add(offset, &bounds_bytes(bounds));
    if count > 0 {
        patch.add(first, &spans_bytes(bounds)[..SPAN_SIZE * count]);
    }
}
