//! A directory page: links in grid order, each behind the cut that parts it from the one before.
//!
//! Outer cuts, along the page's axis, divide the page's region. Below the trunk, inner cuts along the other axis
//! can divide each of those strips again.

use super::{
    BOUNDS_SIZE, Child, Header, ROOT, Role, SPAN_SIZE, add_bounds, bounds_at, bounds_bytes, i64_at, spans_bytes,
    u16_at, u32_at, u64_at,
};
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, Shape};
use crate::grid::error::{Damage, Result};
use crate::grid::format::{Format, MAX_KEYS};
use crate::grid::order::{Axis, Region};
use crate::grid::store::{BODY_SIZE, Body, Page, Patch};

// A link is its bounds, then these.
const BLOCK: usize = BOUNDS_SIZE;
const STAMP: usize = BLOCK + 4;
/// The child's role, above the cut's shape.
const TAG: usize = STAMP + 4;
/// How many links back the last outer cut is.
const RANK: usize = TAG + 1;
const CUT_OFFSET: usize = RANK + 1;
const CUT_BLOCK: usize = CUT_OFFSET + 2;
const CUT_START: usize = CUT_BLOCK + 4;
const CUT_DURATION: usize = CUT_START + 8;
const CUT_KEYS: usize = CUT_DURATION + 8;

/// The spans come last.
const fn link_size(format: &Format) -> usize {
    CUT_KEYS + 8 * format.key_count + SPAN_SIZE * format.span_count
}

pub const fn capacity(format: &Format) -> usize {
    (BODY_SIZE - Header::size(format.span_count)) / link_size(format)
}

#[derive(Debug, Clone, Copy)]
pub struct Link {
    /// The least point of the child along `axis`. Ignored in a page's first link.
    pub cut: Entry,
    pub axis: Axis,
    pub child: Child,
    pub bounds: Bounds,
}

impl Link {
    pub fn hull(links: &[Self]) -> Bounds {
        links.iter().fold(Bounds::NONE, |hull, link| hull.hull(link.bounds))
    }
}

pub struct Directory<'a> {
    pub header: Header,
    body: &'a Body,
    pub key_count: usize,
    link_size: usize,
}

impl<'a> Directory<'a> {
    #[inline(always)]
    pub fn read(page: &'a impl Page, format: Format) -> Result<Self> {
        let (header, link_size) = (Header::read(page)?, link_size(&format));
        let valid = matches!(header.me.role, Role::Trunk | Role::Slab | Role::Inner)
            && header.count > 0
            && header.span_count == format.span_count
            && page.used() == Header::size(format.span_count) + header.count * link_size
            && page.used() <= BODY_SIZE;
        Damage::Header.unless(valid, page.block())?;
        Ok(Self { header, body: page.body(), key_count: format.key_count, link_size })
    }

    pub fn image(header: &Header, links: &[Link], format: Format) -> Vec<u8> {
        let Format { key_count, span_count, .. } = format;
        let mut image = Header { count: links.len(), span_count, ..*header }.image();
        let mut rank = 0;
        for (slot, link) in links.iter().enumerate() {
            let cut = if slot == 0 { &Entry::MIN } else { &link.cut };
            rank = if slot == 0 || link.axis == header.axis { 0 } else { rank + 1 };
            image.extend(bounds_bytes(&link.bounds));
            image.extend(link.child.block.to_le_bytes());
            image.extend(link.child.stamp.to_le_bytes());
            image.extend([(link.child.role as u8) << Entry::NULL_SHIFT | cut.shape.number(), rank]);
            image.extend(cut.offset.to_le_bytes());
            image.extend(cut.block.to_le_bytes());
            image.extend(cut.start.to_le_bytes());
            image.extend(cut.duration.to_le_bytes());
            image.extend(cut.keys[..key_count].iter().flat_map(|key| key.to_le_bytes()));
            image.extend(&spans_bytes(&link.bounds)[..SPAN_SIZE * span_count]);
        }
        image
    }

    pub fn count(&self) -> usize {
        self.header.count
    }

    #[inline]
    fn offset(&self, slot: usize) -> usize {
        Header::size(self.header.span_count) + slot * self.link_size
    }

    #[inline]
    fn spans(&self, slot: usize) -> (usize, usize) {
        (self.offset(slot) + CUT_KEYS + 8 * self.key_count, self.header.span_count)
    }

    #[inline(always)]
    pub fn bounds(&self, slot: usize) -> Bounds {
        bounds_at(self.body, self.offset(slot), self.spans(slot))
    }

    /// The bounds of each link, without their spans.
    #[inline(always)]
    pub fn period_bounds(&self) -> impl Iterator<Item = Bounds> {
        let links = self.body[self.offset(0)..self.offset(self.count())].chunks_exact(self.link_size);
        links.map(|link| bounds_at(link, 0, (0, 0)))
    }

    pub fn set_bounds(&self, slot: usize, bounds: &Bounds) -> Patch {
        let mut patch = Patch::empty();
        add_bounds(&mut patch, bounds, self.offset(slot), self.spans(slot));
        patch
    }

    /// For a child that keeps its block, role and region.
    pub fn set_child(&self, slot: usize, child: Child, bounds: &Bounds) -> Patch {
        let mut patch = Patch::new(self.offset(slot) + STAMP, &child.stamp.to_le_bytes());
        if *bounds != self.bounds(slot) {
            add_bounds(&mut patch, bounds, self.offset(slot), self.spans(slot));
        }
        patch
    }

    #[inline]
    pub fn child(&self, slot: usize) -> Result<Child> {
        let bytes = &self.body[self.offset(slot)..];
        let (block, me) = (u32_at(bytes, BLOCK), self.header.me);
        match Role::from_number(bytes[TAG] >> Entry::NULL_SHIFT) {
            Some(role) if me.role.may_link_to(role) && block > ROOT.block && block != me.block => {
                Ok(Child { block, stamp: u32_at(bytes, STAMP), role })
            }
            _ => Err(Damage::Link.at(me.block)),
        }
    }

    /// The keys of a slot's cut. They never decrease along the page, since keys lead both orders.
    #[inline]
    pub fn cut_keys(&self, slot: usize) -> [i64; MAX_KEYS] {
        let at = self.offset(slot) + CUT_KEYS;
        std::array::from_fn(|key| if key < self.key_count { i64_at(self.body, at + 8 * key) } else { 0 })
    }

    /// The cut before a slot other than the first.
    #[inline]
    pub fn cut(&self, slot: usize) -> Entry {
        let bytes = &self.body[self.offset(slot)..][..CUT_KEYS];
        Entry {
            keys: self.cut_keys(slot),
            start: i64_at(bytes, CUT_START),
            duration: u64_at(bytes, CUT_DURATION),
            block: u32_at(bytes, CUT_BLOCK),
            offset: u16_at(bytes, CUT_OFFSET),
            shape: Shape::from_number(bytes[TAG] & Entry::SHAPE_BITS).unwrap_or(Entry::MAX.shape),
            null_keys: 0,
        }
    }

    /// The slot of the last outer cut at or before `slot`.
    #[inline]
    pub fn head(&self, slot: usize) -> usize {
        slot.saturating_sub(self.body[self.offset(slot) + RANK].into())
    }

    pub fn link(&self, slot: usize) -> Result<Link> {
        let axis = if self.head(slot) == slot { self.header.axis } else { self.header.axis.other() };
        Ok(Link { cut: self.cut(slot), axis, child: self.child(slot)?, bounds: self.bounds(slot) })
    }

    pub fn links(&self) -> Result<Vec<Link>> {
        (0..self.count()).map(|slot| self.link(slot)).collect()
    }

    pub fn slot_of(&self, child: Child) -> Option<usize> {
        (0..self.count()).find(|&slot| self.child(slot) == Ok(child))
    }

    /// The slot whose region holds `point`.
    pub fn route(&self, point: &Entry) -> usize {
        let axis = self.header.axis;
        let last = last_slot(0, self.count(), |slot| {
            let head = self.head(slot);
            head == 0 || !axis.before(point, &self.cut(head))
        });
        last_slot(self.head(last), last + 1, |slot| !axis.other().before(point, &self.cut(slot)))
    }

    /// The part of this page's `region` that a slot owns.
    #[inline(always)]
    pub fn region(&self, slot: usize, mut region: Region) -> Region {
        let (axis, head) = (self.header.axis, self.head(slot));
        let next_head = last_slot(slot, self.count(), |later| self.head(later) <= slot) + 1;
        if head > 0 {
            region.begin_at(axis, self.cut(head));
        }
        if next_head < self.count() {
            region.end_at(axis, self.cut(next_head));
        }
        if slot > head {
            region.begin_at(axis.other(), self.cut(slot));
        }
        if slot + 1 < next_head {
            region.end_at(axis.other(), self.cut(slot + 1));
        }
        region
    }
}

/// The last slot before `end` that `holds`, by bisection. It is taken to hold for `first`.
#[inline]
pub fn last_slot(mut first: usize, mut end: usize, holds: impl Fn(usize) -> bool) -> usize {
    while end - first > 1 {
        let middle = first + (end - first) / 2;
        if holds(middle) { first = middle } else { end = middle }
    }
    first
}
