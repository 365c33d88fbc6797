//! A cell: a header, a description of each lane, then groups of packed entries in no particular order.

use super::header::HAS_MARKS;
use super::lane::{Groups, Lane};
use super::selection::{GROUP, MAX_GROUPS, Selection};
use super::spread::Spread;
use super::{Child, Header, Role, u32_at};
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, MAX_KEYS, Shape, Tid, set_bits};
use crate::grid::error::{Damage, Result};
use crate::grid::order::{signed, unsigned};
use crate::grid::store::{BODY_SIZE, Page, Patch};

pub const MAX_ENTRIES: usize = MAX_GROUPS * GROUP;

pub const TAG: usize = 0;
pub const START: usize = 1;
pub const DURATION: usize = 2;
pub const BLOCK: usize = 3;
pub const OFFSET: usize = 4;
pub const FIRST_KEY: usize = 5;
const MAX_LANES: usize = FIRST_KEY + MAX_KEYS;
const MAX_WIDTHS: [usize; MAX_LANES] = [1, 8, 8, 4, 2, 8, 8, 8];

/// Each group begins with a bit for each entry, set if a scan has found its row dead to all.
const MARKS_SIZE: usize = GROUP / 8;
/// Left unused at the end of the page, so that any code can be read as eight bytes.
const OVERREAD: usize = 8;

const fn groups_offset(key_count: usize) -> usize {
    Header::SIZE + (FIRST_KEY + key_count) * Lane::DESCRIPTION_SIZE
}

const fn capacity(key_count: usize, entry_size: usize) -> usize {
    let groups = (BODY_SIZE - OVERREAD - groups_offset(key_count)) / (MARKS_SIZE + entry_size * GROUP);
    if groups < MAX_GROUPS { groups * GROUP } else { MAX_ENTRIES }
}

pub const fn worst_capacity(key_count: usize) -> usize {
    let (mut entry_size, mut lane) = (0, 0);
    while lane < FIRST_KEY + key_count {
        entry_size += MAX_WIDTHS[lane];
        lane += 1;
    }
    capacity(key_count, entry_size)
}

#[inline]
fn fields(entry: &Entry) -> [u64; MAX_LANES] {
    let [first, second, third] = entry.keys.map(unsigned);
    [
        entry.tag().into(),
        unsigned(entry.start),
        entry.duration,
        entry.block.into(),
        entry.offset.into(),
        first,
        second,
        third,
    ]
}

/// Works out how tightly a set of entries packs. Any subset packs at least as tightly.
#[derive(Clone)]
pub struct Packing {
    spreads: [Spread; MAX_LANES],
    key_count: usize,
}

impl Packing {
    pub fn of(entries: &[Entry], key_count: usize) -> Self {
        let spreads = std::array::from_fn(|lane| Spread::new(lane == START || lane == DURATION));
        let mut packing = Self { spreads, key_count };
        packing.add(entries);
        packing
    }

    pub fn add(&mut self, entries: &[Entry]) {
        for entry in entries {
            let fields = fields(entry);
            for (spread, &field) in self.spreads.iter_mut().zip(&fields).take(FIRST_KEY + self.key_count) {
                spread.add(field);
            }
        }
    }

    /// Later rows come from later blocks, which a one-byte block field cannot reach.
    pub fn for_later_rows(mut self) -> Self {
        self.spreads[BLOCK].least_width = 2;
        self
    }

    /// The lanes for the `count` entries that were added, if they fit a page.
    fn lanes(self, count: usize) -> Option<[Lane; MAX_LANES]> {
        // A well-filled cell spends spare room on a wider block field, so that a later row does not repack it.
        let wider = self.clone().for_later_rows();
        let packing = if 2 * count > self.capacity() && count < wider.capacity() { wider } else { self };
        (count <= packing.capacity()).then(|| packing.spreads.map(|spread| spread.lane()))
    }

    /// How many such entries fit a page.
    pub fn capacity(&self) -> usize {
        capacity(self.key_count, self.spreads.iter().map(Spread::width).sum())
    }
}

pub struct Cell<'a> {
    pub header: Header,
    pub lanes: [Lane; MAX_LANES],
    pub groups: Groups<'a>,
    key_count: usize,
}

impl<'a> Cell<'a> {
    #[inline(always)]
    pub fn read(page: &'a impl Page, key_count: usize) -> Result<Self> {
        let (header, body) = (Header::read(page)?, page.body());
        Damage::Header.unless(header.me.role == Role::Cell, page.block())?;
        let (mut lanes, mut size) = ([Lane::default(); MAX_LANES], MARKS_SIZE);
        for (number, lane) in lanes.iter_mut().enumerate().take(FIRST_KEY + key_count) {
            *lane = Lane::from_description(&body[Header::SIZE + number * Lane::DESCRIPTION_SIZE..], size);
            let step_is_valid = lane.step == 1 || lane.step != 0 && (number == START || number == DURATION);
            Damage::Packing.unless(
                lane.width <= MAX_WIDTHS[number] && step_is_valid && lane.ordered <= header.count,
                page.block(),
            )?;
            size += lane.width * GROUP;
        }
        let cell = Self { header, lanes, groups: Groups { bytes: &body[groups_offset(key_count)..], size }, key_count };
        Damage::Packing
            .unless(header.count <= cell.capacity() && page.used() == cell.used(header.count), page.block())?;
        Ok(cell)
    }

    /// The page for `entries`, or `None` if they do not fit. It has no marks.
    pub fn image(me: Child, bounds: Bounds, quota: usize, entries: &[Entry], key_count: usize) -> Option<Vec<u8>> {
        let lanes = Packing::of(entries, key_count).lanes(entries.len())?;
        Self::encode(Header { quota, ..Header::new(me, bounds) }, &lanes[..FIRST_KEY + key_count], entries)
    }

    /// The page for `entries` in this cell's packing, so that a common beginning stays as it is.
    /// `None` if they pack otherwise.
    pub fn image_alike(&self, header: Header, entries: &[Entry]) -> Option<Vec<u8>> {
        let mut lanes = Packing::of(entries, self.key_count).lanes(entries.len())?;
        for (lane, old) in lanes.iter_mut().zip(&self.lanes) {
            *lane = Some(Lane { ordered: lane.ordered, ..*old }).filter(|_| lane.width == old.width)?;
        }
        Self::encode(header, &lanes[..FIRST_KEY + self.key_count], entries)
    }

    fn encode(header: Header, lanes: &[Lane], entries: &[Entry]) -> Option<Vec<u8>> {
        let mut image = Header { count: entries.len(), has_marks: false, ..header }.image();
        lanes.iter().for_each(|lane| lane.describe(&mut image));
        for group in entries.chunks(GROUP) {
            image.extend([0; MARKS_SIZE]);
            let mut rows = [[0; MAX_LANES]; GROUP];
            rows.iter_mut().zip(group).for_each(|(row, entry)| *row = fields(entry));
            for (number, lane) in lanes.iter().enumerate().filter(|(_, lane)| lane.width > 0) {
                // Each code is written as eight bytes, and the next one overwrites its leading zeros.
                let mut codes = [0; 8 * GROUP];
                for (member, row) in rows[..group.len()].iter().enumerate() {
                    codes[member * lane.width..][..8].copy_from_slice(&lane.encode(row[number])?.to_le_bytes());
                }
                image.extend_from_slice(&codes[..GROUP * lane.width]);
            }
        }
        Some(image)
    }

    pub fn count(&self) -> usize {
        self.header.count
    }

    /// How many entries fit with the present packing.
    pub fn capacity(&self) -> usize {
        capacity(self.key_count, self.groups.size / GROUP)
    }

    fn used(&self, count: usize) -> usize {
        groups_offset(self.key_count) + count.div_ceil(GROUP) * self.groups.size
    }

    /// The few bytes that add `entry`, if it fits the present packing.
    #[inline]
    pub fn append(&self, entry: &Entry) -> Option<Patch> {
        let count = self.count();
        if count == self.capacity() {
            return None;
        }
        let mut patch = Header::set_count(count + 1);
        let group = groups_offset(self.key_count) + count / GROUP * self.groups.size;
        for (lane, field) in self.lanes[..FIRST_KEY + self.key_count].iter().zip(fields(entry)) {
            let code = lane.encode(field)?.to_le_bytes();
            if lane.width > 0 {
                patch.add(group + lane.position + count % GROUP * lane.width, &code[..lane.width]);
            }
        }
        patch.grow_to = count.is_multiple_of(GROUP).then(|| self.used(count + 1));
        Some(patch)
    }

    #[inline]
    pub fn marks(&self, group: usize) -> u32 {
        u32_at(self.groups.get(group), 0)
    }

    pub fn marked(&self) -> Selection {
        let mut marked = Selection::all(if self.header.has_marks { self.count() } else { 0 });
        marked.keep(|group, _| self.marks(group));
        marked
    }

    /// Marks those of `entries` that `is_dead` in the image that was made of them.
    pub fn mark_image(image: &mut [u8], entries: &[Entry], key_count: usize, is_dead: impl Fn(Tid) -> bool) {
        let first = groups_offset(key_count);
        let group_size = (image.len() - first) / entries.len().div_ceil(GROUP).max(1);
        for (index, _) in entries.iter().enumerate().filter(|(_, entry)| is_dead(entry.tid())) {
            image[first + index / GROUP * group_size + index % GROUP / 8] |= 1 << (index % 8);
            image[HAS_MARKS] = 1;
        }
    }

    /// The page without the entries at `indexes`, which ascend. The last entries fill the gaps, so few bytes change,
    /// but the cell is in order only up to the first gap.
    pub fn image_without(&self, indexes: &[usize], header: Header) -> Vec<u8> {
        let (count, lanes) = (self.count() - indexes.len(), &self.lanes[..FIRST_KEY + self.key_count]);
        let mut image = Header { count, ..header }.image();
        for lane in lanes {
            let intact = indexes.first().copied().filter(|_| lane.width > 0).unwrap_or(count);
            Lane { ordered: lane.ordered.min(intact), ..*lane }.describe(&mut image);
        }
        let (first, size) = (image.len(), self.groups.size);
        image.extend_from_slice(&self.groups.bytes[..self.count().div_ceil(GROUP) * size]);
        let groups = &mut image[first..];
        for (&gap, last) in indexes.iter().rev().zip((0..self.count()).rev()) {
            for lane in lanes {
                let code = |index: usize| index / GROUP * size + lane.position + index % GROUP * lane.width;
                groups.copy_within(code(last)..code(last) + lane.width, code(gap));
            }
            let [(to, to_bit), (from, from_bit)] = [gap, last].map(|at| (at / GROUP * size + at % GROUP / 8, at % 8));
            groups[to] = groups[to] & !(1 << to_bit) | (groups[from] >> from_bit & 1) << to_bit;
            groups[from] &= !(1 << from_bit);
        }
        image.truncate(self.used(count));
        image
    }

    /// Adds marks to a few groups.
    pub fn mark(&self, marks: &[(usize, u32)]) -> Patch {
        let mut patch = Header::set_has_marks();
        for &(group, bits) in marks {
            patch.add(
                groups_offset(self.key_count) + group * self.groups.size,
                &(self.marks(group) | bits).to_le_bytes(),
            );
        }
        patch
    }

    #[inline(always)]
    pub fn field(&self, lane: usize, index: usize) -> u64 {
        self.lanes[lane].value(self.groups.get(index / GROUP), index % GROUP)
    }

    #[inline(always)]
    fn tid_from(&self, block: u64, offset: u64) -> Result<Tid> {
        Tid::checked(block, offset).ok_or(Damage::Entry.at(self.header.me.block))
    }

    #[inline(always)]
    fn entry_from(&self, [tag, start, duration, block, offset]: [u64; FIRST_KEY], index: usize) -> Result<Entry> {
        let Tid { block, offset } = self.tid_from(block, offset)?;
        let shape = Shape::from_number(tag as u8 & Entry::SHAPE_BITS).filter(|_| start.checked_add(duration).is_some());
        let key = |key: usize| if key < self.key_count { signed(self.field(FIRST_KEY + key, index)) } else { 0 };
        let entry = Entry {
            keys: [key(0), key(1), key(2)],
            start: signed(start),
            duration,
            block,
            offset,
            shape: shape.ok_or(Damage::Entry.at(self.header.me.block))?,
            null_keys: tag as u8 >> Entry::NULL_SHIFT,
        };
        // A damaged value must not reach the executor, where it could be outside its type.
        let Header { me, bounds, .. } = &self.header;
        let is_within = |(start, end): (i64, i64)| bounds.starts.contains(start) && bounds.ends.contains(end);
        Damage::EntryBounds.unless(entry.extent().is_none_or(is_within), me.block).map(|()| entry)
    }

    pub fn entry(&self, index: usize) -> Result<Entry> {
        self.entry_from(std::array::from_fn(|lane| self.field(lane, index)), index)
    }

    /// Gives `visit` some of the fields of each selected entry, and its index.
    #[inline(always)]
    fn for_each<const N: usize>(
        &self,
        lanes: [usize; N],
        selection: &Selection,
        mut visit: impl FnMut([u64; N], usize) -> Result<()>,
    ) -> Result<()> {
        let mut values = [[0; GROUP]; N];
        for (group, mask) in selection.groups() {
            let bytes = self.groups.get(group);
            for (lane, values) in lanes.into_iter().zip(&mut values) {
                self.lanes[lane].unpack(bytes, mask, values);
            }
            for member in set_bits(mask) {
                visit(std::array::from_fn(|lane| values[lane][member % GROUP]), group * GROUP + member)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn for_each_tid(&self, selection: &Selection, mut visit: impl FnMut(Tid)) -> Result<()> {
        self.for_each([BLOCK, OFFSET], selection, |[block, offset], _| self.tid_from(block, offset).map(&mut visit))
    }

    #[inline(always)]
    pub fn for_each_entry(&self, selection: &Selection, mut visit: impl FnMut(Entry)) -> Result<()> {
        self.for_each([TAG, START, DURATION, BLOCK, OFFSET], selection, |fields, index| {
            self.entry_from(fields, index).map(&mut visit)
        })
    }

    /// Gives `visit` the TID and index of each entry.
    #[inline(always)]
    pub fn for_each_position(&self, mut visit: impl FnMut(Tid, usize)) -> Result<()> {
        self.for_each([BLOCK, OFFSET], &Selection::all(self.count()), |[block, offset], index| {
            self.tid_from(block, offset).map(|tid| visit(tid, index))
        })
    }

    /// The exact bounds of all but the entries at `indexes`.
    pub fn bounds_without(&self, indexes: &[usize]) -> Result<Bounds> {
        let (mut bounds, mut selection, mut gaps) = (Bounds::NONE, Selection::all(self.count()), [0_u32; MAX_GROUPS]);
        indexes.iter().for_each(|index| gaps[index / GROUP] |= 1 << (index % GROUP));
        selection.keep(|group, _| !gaps[group]);
        self.for_each([TAG, START, DURATION], &selection, |[tag, start, duration], _| {
            bounds.add(&Entry { start: signed(start), duration, ..Entry::with_tag(tag as u8) });
            Ok(())
        })?;
        Damage::EntryBounds.unless(self.header.bounds.covers(&bounds), self.header.me.block).map(|()| bounds)
    }

    /// Whether each lane is in order as far as it says.
    pub fn is_ordered_as_described(&self) -> bool {
        (0..FIRST_KEY + self.key_count)
            .all(|lane| (0..self.lanes[lane].ordered).map(|index| self.field(lane, index)).is_sorted())
    }

    /// Adds every entry to `entries`. Writers use this, so it checks the bounds that they are about to rely on.
    pub fn unpack_into(&self, entries: &mut Vec<Entry>) -> Result<()> {
        let first = entries.len();
        entries.reserve(self.count() + 1);
        self.for_each_entry(&Selection::all(self.count()), |entry| entries.push(entry))?;
        Damage::EntryBounds.unless(self.header.bounds.covers(&Bounds::of(&entries[first..])), self.header.me.block)
    }

    pub fn unpack(&self) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        self.unpack_into(&mut entries)?;
        Ok(entries)
    }
}
