//! A directory page taken apart, and the geometry of its links.
//!
//! The links between two outer cuts form a *strip*. In a banded slab a strip is a band.

use super::{Directory, Header, Link};
use crate::grid::entry::Entry;
use crate::grid::error::Result;
use crate::grid::format::Format;
use crate::grid::order::{Axis, compare_groups, first_of_group};
use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Before,
    Across,
    After,
}

pub struct Outline {
    pub header: Header,
    pub links: Vec<Link>,
}

impl Outline {
    pub fn of(directory: &Directory<'_>) -> Result<Self> {
        Ok(Self { header: directory.header, links: directory.links()? })
    }

    pub fn image(&self, format: Format) -> Vec<u8> {
        Directory::image(&self.header, &self.links, format)
    }

    fn begins_strip(&self, slot: usize) -> bool {
        slot == 0 || self.links.get(slot).is_none_or(|link| link.axis == self.header.axis)
    }

    pub fn strip(&self, slot: usize) -> Range<usize> {
        let start = (0..=slot).rfind(|&slot| self.begins_strip(slot)).unwrap_or(0);
        start..(slot + 1..).find(|&slot| self.begins_strip(slot)).unwrap_or(self.links.len())
    }

    pub fn strips(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.links.len()).filter(|&slot| self.begins_strip(slot)).map(|slot| self.strip(slot))
    }

    /// Whether the page can say that this slot's child alone is cut in two along `axis`.
    pub fn admits_cut(&self, slot: usize, axis: Axis) -> bool {
        axis != self.header.axis || self.begins_strip(slot) && self.begins_strip(slot + 1)
    }

    /// Whether the regions of this slot and the next are one region cut along `axis`.
    pub fn adjoins(&self, slot: usize, axis: Axis) -> bool {
        self.links.get(slot + 1).is_some_and(|next| next.axis == axis)
            && self.admits_cut(slot, axis)
            && self.admits_cut(slot + 1, axis)
    }

    /// Whether the links of a child can stand in for the link to it.
    pub fn admits_links(&self, slot: usize, child: &Self) -> bool {
        let all_along = |axis: Axis| child.links[1..].iter().all(|link| link.axis == axis);
        let axis = self.header.axis;
        all_along(axis.other()) || self.admits_cut(slot, axis) && (child.header.axis == axis || all_along(axis))
    }

    /// Replaces some links, the first of which hands on its cut.
    pub fn splice(&mut self, slots: Range<usize>, new: impl IntoIterator<Item = Link>) {
        let (first, Link { cut, axis, .. }) = (slots.start, self.links[slots.start]);
        self.links.splice(slots, new);
        (self.links[first].cut, self.links[first].axis) = (cut, axis);
    }

    /// Where each link's region lies relative to a cut.
    pub fn sides(&self, axis: Axis, cut: &Entry) -> Vec<Side> {
        let cut_at = |slot: usize| self.links.get(slot).filter(|_| slot > 0).map(|link| &link.cut);
        let side = |low: Option<&Entry>, high: Option<&Entry>| match (low, high) {
            (_, Some(high)) if !axis.before(cut, high) => Side::Before,
            (Some(low), _) if !axis.before(low, cut) => Side::After,
            _ => Side::Across,
        };
        // Keys and class lead both orders, so a cut crosses only the strips that hold some of its own.
        let group = first_of_group(cut);
        let (mut sides, parts_groups) = (Vec::with_capacity(self.links.len()), !axis.before(&group, cut));
        for strip in self.strips() {
            let (low, high) = (cut_at(strip.start), cut_at(strip.end));
            let whole = match low.map(|low| compare_groups(low, cut)) {
                _ if axis == self.header.axis => Some(side(low, high)),
                _ if high.is_some_and(|high| !axis.other().before(&group, high)) => Some(Side::Before),
                Some(order) if order.is_gt() || order.is_eq() && parts_groups => Some(Side::After),
                _ => None,
            };
            let inner = |slot: usize| cut_at(slot).filter(|_| slot > strip.start && slot < strip.end);
            sides.extend(strip.clone().map(|slot| whole.unwrap_or_else(|| side(inner(slot), inner(slot + 1)))));
        }
        sides
    }

    /// The links on either side of a cut that crosses none. Neither side is empty, since the first link is never
    /// after a cut and the last never before it.
    pub fn parted(&self, axis: Axis, cut: &Entry) -> [Vec<Link>; 2] {
        let (sides, mut halves) = (self.sides(axis, cut), [Vec::new(), Vec::new()]);
        for strip in self.strips() {
            let (head, mut is_begun) = (self.links[strip.start], [false; 2]);
            for slot in strip {
                let (half, link) = (usize::from(sides[slot] == Side::After), self.links[slot]);
                let is_first = !std::mem::replace(&mut is_begun[half], true);
                halves[half].push(if is_first { Link { cut: head.cut, axis: self.header.axis, ..link } } else { link });
            }
        }
        halves
    }

    /// The link nearest the middle whose cut crosses no other: an outer one if there is any.
    pub fn middle_cut(&self) -> Link {
        let middle = self.links.len() / 2;
        let outer = self.strips().skip(1).map(|strip| strip.start).min_by_key(|slot| slot.abs_diff(middle));
        self.links[outer.unwrap_or(middle)]
    }
}
