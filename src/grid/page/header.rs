//! The header that every page but the meta page begins with, and the links that name such pages.

use super::{BOUNDS_SIZE, Job, SPAN_SIZE, add_bounds, bounds_at, bounds_bytes, spans_bytes, u16_at, u32_at};
use crate::grid::bounds::Bounds;
use crate::grid::error::{Damage, Result};
use crate::grid::format::MAX_SPANS;
use crate::grid::order::Axis;
use crate::grid::store::{BODY_SIZE, Block, Body, Page, Patch};

const ROLE: usize = 0;
/// The axis, below the number of spans.
const AXIS: usize = 1;
const COUNT: usize = 2;
const STAMP: usize = 4;
const QUOTA: usize = 8;
const JOB: usize = 12;
const HAS_JOB: usize = 14;
pub(super) const HAS_MARKS: usize = 15;
const BOUNDS: usize = 16;
/// The page's own block number, which gives away a page that was written to the wrong place.
const BLOCK: usize = BOUNDS + BOUNDS_SIZE;
const SPANS: usize = BLOCK + 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// Zero, so that a page which was added to the file but never written is free.
    Free = 0,
    /// A directory page above the slabs.
    Trunk = 1,
    /// The directory page at the top of a slab.
    Slab = 2,
    /// A directory page inside a slab that is too large for one, or is being rearranged.
    Inner = 3,
    Cell = 4,
}

impl Role {
    pub fn from_number(number: u8) -> Option<Self> {
        [Self::Free, Self::Trunk, Self::Slab, Self::Inner, Self::Cell].get(usize::from(number)).copied()
    }

    pub fn may_link_to(self, child: Self) -> bool {
        matches!(
            (self, child),
            (Self::Trunk, Self::Trunk | Self::Slab) | (Self::Slab | Self::Inner, Self::Inner | Self::Cell)
        )
    }

    /// The role of the directory pages that take over this one's links when it gains a level.
    pub fn below(self) -> Self {
        if self == Self::Trunk { Self::Trunk } else { Self::Inner }
    }
}

/// Names a page for as long as it keeps all that it holds: its stamp moves on when it is split, merged or freed,
/// and also when entries are removed from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Child {
    pub block: Block,
    pub stamp: u32,
    pub role: Role,
}

impl Child {
    /// For an image that has no page yet.
    pub fn unplaced(role: Role) -> Self {
        Self { block: 0, stamp: 0, role }
    }

    /// The name that `page` has now.
    pub fn of(page: &impl Page) -> Result<Self> {
        let role = Role::from_number(page.body()[ROLE]).ok_or(Damage::Header.at(page.block()))?;
        Ok(Self { block: page.block(), stamp: u32_at(page.body(), STAMP), role })
    }

    /// The name that `page` gets with its next region.
    pub fn next(page: &impl Page, role: Role) -> Self {
        Self { block: page.block(), stamp: u32_at(page.body(), STAMP).wrapping_add(1), role }
    }

    pub fn names(&self, page: &impl Page) -> bool {
        page.body()[ROLE] == self.role as u8 && u32_at(page.body(), STAMP) == self.stamp
    }
}

pub fn is_free(body: &Body) -> bool {
    body[ROLE] == Role::Free as u8
}

#[derive(Debug, Clone, Copy)]
pub struct Header {
    pub me: Child,
    /// The order of a directory page's outer cuts.
    pub axis: Axis,
    /// Links or entries.
    pub count: usize,
    /// With `s`: the entries that a cell may hold before it asks its slab for more; in a slab, at least their sum once counted.
    /// Without: the entries that a cell was written with.
    pub quota: usize,
    pub job: Option<Job>,
    /// Set on a cell once any of its entries is marked dead.
    pub has_marks: bool,
    /// Always equal to the bounds in the parent's link.
    pub bounds: Bounds,
    /// How many of their spans are stored.
    pub span_count: usize,
}

impl Header {
    pub const fn size(span_count: usize) -> usize {
        SPANS + SPAN_SIZE * span_count
    }

    pub fn new(me: Child, bounds: Bounds) -> Self {
        Self { me, axis: Axis::Time, count: 0, quota: 0, job: None, has_marks: false, bounds, span_count: 0 }
    }

    #[inline(always)]
    pub fn read(page: &impl Page) -> Result<Self> {
        let body = page.body();
        let span_count = usize::from(body[AXIS] >> 1);
        Damage::Header.unless(
            span_count <= MAX_SPANS && body[HAS_JOB] | body[HAS_MARKS] <= 1 && u32_at(body, BLOCK) == page.block(),
            page.block(),
        )?;
        Ok(Self {
            me: Child::of(page)?,
            axis: Axis::BOTH[usize::from(body[AXIS] & 1)],
            count: u16_at(body, COUNT).into(),
            quota: u32_at(body, QUOTA) as usize,
            job: (body[HAS_JOB] != 0).then(|| Job::from_code(u16_at(body, JOB))),
            has_marks: body[HAS_MARKS] != 0,
            bounds: bounds_at(body, BOUNDS, (SPANS, span_count)),
            span_count,
        })
    }

    /// The start of a page image, with room for the rest.
    pub fn image(&self) -> Vec<u8> {
        let mut image = Vec::with_capacity(BODY_SIZE);
        image.extend([self.me.role as u8, (self.span_count as u8) << 1 | self.axis as u8]);
        image.extend((self.count as u16).to_le_bytes());
        image.extend(self.me.stamp.to_le_bytes());
        image.extend((self.quota as u32).to_le_bytes());
        image.extend(self.job.map_or(0, Job::code).to_le_bytes());
        image.extend([self.job.is_some(), self.has_marks].map(u8::from));
        image.extend(bounds_bytes(&self.bounds));
        image.extend(self.me.block.to_le_bytes());
        image.extend(&spans_bytes(&self.bounds)[..SPAN_SIZE * self.span_count]);
        image
    }

    /// Makes `image` that of the page `me`.
    pub fn rename(image: &mut [u8], me: Child) {
        image[STAMP..][..4].copy_from_slice(&me.stamp.to_le_bytes());
        image[BLOCK..][..4].copy_from_slice(&me.block.to_le_bytes());
    }

    /// What `page` becomes when it is freed. It keeps a stamp, so that old links never match its next use.
    pub fn free_image(page: &impl Page) -> Vec<u8> {
        let mut image = Self::new(Child::next(page, Role::Free), Bounds::NONE).image();
        image.truncate(QUOTA);
        image
    }

    pub fn set_count(count: usize) -> Patch {
        Patch::new(COUNT, &(count as u16).to_le_bytes())
    }

    pub fn set_quota(quota: usize) -> Patch {
        Patch::new(QUOTA, &(quota as u32).to_le_bytes())
    }

    pub fn set_job(job: Option<Job>) -> Patch {
        let [low, high] = job.map_or(0, Job::code).to_le_bytes();
        Patch::new(JOB, &[low, high, job.is_some().into()])
    }

    pub fn set_has_marks() -> Patch {
        Patch::new(HAS_MARKS, &[1])
    }

    pub fn set_bounds(bounds: &Bounds, span_count: usize) -> Patch {
        let mut patch = Patch::empty();
        add_bounds(&mut patch, bounds, BOUNDS, (SPANS, span_count));
        patch
    }
}
