//! A cell: a header, a description of each lane, any dictionaries, then groups of packed entries in no particular order.

use super::field::{Field, MAX_SLOTS, SLOT_SIZE, Slots};
use super::header::HAS_MARKS;
use super::lane::{Groups, Lane};
use super::packing::{
    BLOCK, DURATION, FIRST_WORD, MARKS_SIZE, MAX_WIDTHS, OFFSET, OVERREAD, Packing, Planned, START, TAG, capacity,
    description_offset, dictionaries_offset, encode, fields,
};
use super::selection::{GROUP, MAX_GROUPS, Selection};
use super::{Header, Role, u32_at};
use crate::grid::bounds::Bounds;
use crate::grid::entry::{Entry, Shape, Tid, set_bits};
use crate::grid::error::{Damage, Result};
use crate::grid::extras::Extras;
use crate::grid::format::{Format, MAX_KEYS, MAX_WORDS, RANGE_WORDS};
use crate::grid::order::signed;
use crate::grid::store::{BODY_SIZE, Body, Page, Patch};
use std::ops::Range;

pub struct Cell<'a> {
    pub header: Header,
    pub lanes: [Lane; FIRST_WORD],
    pub groups: Groups<'a>,
    pub format: Format,
    pub changed_at: u64,
    body: &'a Body,
    /// For each word: where its lane begins in a group, and where its dictionary would in the body.
    places: [(u16, u16); MAX_WORDS],
}

impl<'a> Cell<'a> {
    #[inline(always)]
    pub fn read(page: &'a impl Page, format: Format) -> Result<Self> {
        let (header, body, used, changed_at) = (Header::read(page)?, page.body(), page.used(), page.changed_at());
        let block = header.me.block;
        Damage::Header.unless(header.me.role == Role::Cell && header.span_count == format.span_count, block)?;
        let (mut lanes, mut size) = ([Lane::default(); FIRST_WORD], MARKS_SIZE);
        for (number, lane) in lanes.iter_mut().enumerate() {
            *lane = Lane::from_description(&body[description_offset(&format, number)..], size);
            let step_is_valid = lane.step == 1 || lane.step != 0 && (number == START || number == DURATION);
            let is_valid = lane.width <= MAX_WIDTHS[number] && step_is_valid && lane.ordered <= header.count;
            Damage::Packing.unless(is_valid, block)?;
            size += lane.width * GROUP;
        }
        let (mut places, mut offset) = ([(0, 0); MAX_WORDS], dictionaries_offset(&format));
        for (word, place) in places[..format.word_count()].iter_mut().enumerate() {
            let lane = Lane::from_description(&body[description_offset(&format, FIRST_WORD + word)..], size);
            let slots = Slots::of(&lane);
            let is_valid = (lane.step == 1 || format.packs_words())
                && slots.is_none_or(|Slots { used, all }| lane.width == 1 && used <= all && all <= MAX_SLOTS);
            Damage::Packing.unless(is_valid && lane.width <= 8 && lane.ordered <= header.count, block)?;
            *place = (size as u16, offset as u16);
            size += lane.width * GROUP;
            offset += slots.map_or(0, |slots| SLOT_SIZE * slots.all);
        }
        let end = offset + header.count.div_ceil(GROUP) * size;
        Damage::Packing
            .unless(header.count <= MAX_GROUPS * GROUP && used == end && end <= BODY_SIZE - OVERREAD, block)?;
        Ok(Self { header, lanes, groups: Groups { bytes: &body[offset..], size }, format, changed_at, body, places })
    }

    /// The page for `entries`, or `None` if they do not fit. It has no marks.
    pub fn image(header: Header, entries: &[Entry], extras: &Extras) -> Option<Vec<u8>> {
        encode(header, &Packing::of(entries, extras).plan()?, entries, extras)
    }

    /// The page for `entries` in this cell's packing, so that a common beginning stays as it is.
    /// `None` if they pack otherwise.
    pub fn image_alike(&self, header: Header, entries: &[Entry], extras: &Extras) -> Option<Vec<u8>> {
        let mut packing = Packing::of(entries, extras);
        let mut lanes = packing.plan()?;
        for (number, Planned { lane, dictionary }) in lanes.iter_mut().enumerate() {
            let old = self.field(number);
            let is_alike = lane.width == old.lane.width && dictionary.is_none() && old.dictionary.is_none();
            *lane = is_alike.then_some(Lane { ordered: lane.ordered, ..old.lane })?;
        }
        encode(header, &lanes, entries, extras)
    }

    pub fn count(&self) -> usize {
        self.header.count
    }

    fn lane_count(&self) -> usize {
        FIRST_WORD + self.format.word_count()
    }

    fn groups_offset(&self) -> usize {
        BODY_SIZE - self.groups.bytes.len()
    }

    /// How many entries fit with the present packing.
    pub fn capacity(&self) -> usize {
        capacity(self.groups_offset(), self.groups.size / GROUP)
    }

    /// Whether packing it anew could leave its dictionaries no room, so that each new value would need that again.
    pub fn is_crowded(&self) -> bool {
        self.groups_offset() > dictionaries_offset(&self.format) && self.count() + GROUP > self.capacity()
    }

    fn used(&self, count: usize) -> usize {
        self.groups_offset() + count.div_ceil(GROUP) * self.groups.size
    }

    /// A lane as its description has it.
    #[inline(always)]
    fn described(&self, lane: usize) -> Lane {
        self.lanes.get(lane).copied().unwrap_or_else(|| {
            let position = self.places[lane - FIRST_WORD].0.into();
            Lane::from_description(&self.body[description_offset(&self.format, lane)..], position)
        })
    }

    #[inline(always)]
    pub fn field(&self, lane: usize) -> Field<'a> {
        let described = self.described(lane);
        let Some(slots) = Slots::of(&described).filter(|_| lane >= FIRST_WORD) else {
            return Field { lane: described, groups: self.groups, dictionary: None };
        };
        let values = &self.body[self.places[lane - FIRST_WORD].1.into()..].as_chunks().0[..slots.used];
        Field { lane: Lane { base: 0, step: 1, ..described }, groups: self.groups, dictionary: Some(values) }
    }

    /// A key, or after those an extra word.
    #[inline(always)]
    pub fn word(&self, word: usize) -> Field<'a> {
        self.field(FIRST_WORD + word)
    }

    /// The few bytes that add `entry`, if it fits the present packing.
    #[inline]
    pub fn append(&self, entry: &Entry, extra: &[u64]) -> Option<Patch> {
        let count = self.count();
        if self.used(count + 1) > BODY_SIZE - OVERREAD || count == MAX_GROUPS * GROUP {
            return None;
        }
        let (mut patch, group, fields) =
            (Header::set_count(count + 1), self.used(count / GROUP * GROUP), fields(entry));
        let put = |patch: &mut Patch, lane: &Lane, code: u64| {
            if lane.width > 0 {
                patch.add(group + lane.position + count % GROUP * lane.width, &code.to_le_bytes()[..lane.width]);
            }
        };
        for (lane, field) in self.lanes.iter().zip(fields) {
            put(&mut patch, lane, lane.encode(field)?);
        }
        for (word, &value) in fields[FIRST_WORD..][..self.format.key_count].iter().chain(extra).enumerate() {
            let code = self.code_for(word, value, &mut patch)?;
            put(&mut patch, &self.described(FIRST_WORD + word), code);
        }
        patch.grow_to = count.is_multiple_of(GROUP).then(|| self.used(count + 1));
        Some(patch)
    }

    /// The code of a word's value, which `patch` adds to its dictionary if need be.
    #[inline]
    fn code_for(&self, word: usize, value: u64, patch: &mut Patch) -> Option<u64> {
        let described = self.described(FIRST_WORD + word);
        let (Some(slots), Some(values)) = (Slots::of(&described), self.word(word).dictionary) else {
            return described.encode(value);
        };
        if let Some(known) = values.iter().position(|known| *known == value.to_le_bytes()) {
            return Some(known as u64);
        }
        (slots.used < slots.all).then(|| {
            patch.add(usize::from(self.places[word].1) + SLOT_SIZE * slots.used, &value.to_le_bytes());
            patch.add(description_offset(&self.format, FIRST_WORD + word), &(slots.used as u16 + 1).to_le_bytes());
            slots.used as u64
        })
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

    #[inline(always)]
    pub fn keep_unmarked(&self, selection: &mut Selection) {
        if self.header.has_marks {
            selection.keep(|group, _| !self.marks(group));
        }
    }

    /// Marks those of `entries` that `is_dead` in the image that was made of them.
    pub fn mark_image(image: &mut [u8], entries: &[Entry], format: &Format, is_dead: impl Fn(Tid) -> bool) {
        let lanes = (0..FIRST_WORD + format.word_count())
            .map(|lane| Lane::from_description(&image[description_offset(format, lane)..], 0));
        let group_size = MARKS_SIZE + GROUP * lanes.map(|lane| lane.width).sum::<usize>();
        let first = image.len() - entries.len().div_ceil(GROUP) * group_size;
        for (index, _) in entries.iter().enumerate().filter(|(_, entry)| is_dead(entry.tid())) {
            image[first + index / GROUP * group_size + index % GROUP / 8] |= 1 << (index % 8);
            image[HAS_MARKS] = 1;
        }
    }

    /// The page without the entries at `indexes`, which ascend. The last entries fill the gaps, so few bytes change,
    /// but the cell is in order only up to the first gap.
    pub fn image_without(&self, indexes: &[usize], header: Header) -> Vec<u8> {
        let count = self.count() - indexes.len();
        let lanes: Vec<Lane> = (0..self.lane_count()).map(|lane| self.described(lane)).collect();
        let mut image = Header { count, ..header }.image();
        for lane in &lanes {
            let intact = indexes.first().copied().filter(|_| lane.width > 0).unwrap_or(count);
            Lane { ordered: lane.ordered.min(intact), ..*lane }.describe(&mut image);
        }
        image.extend_from_slice(&self.body[image.len()..self.used(self.count())]);
        let (groups, size) = (&mut image[self.groups_offset()..], self.groups.size);
        for (&gap, last) in indexes.iter().rev().zip((0..self.count()).rev()) {
            for lane in &lanes {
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
            patch.add(self.groups_offset() + group * self.groups.size, &(self.marks(group) | bits).to_le_bytes());
        }
        patch
    }

    #[inline(always)]
    fn tid_from(&self, block: u64, offset: u64) -> Result<Tid> {
        Tid::checked(block, offset).ok_or(Damage::Entry.at(self.header.me.block))
    }

    #[inline(always)]
    fn entry_from(&self, fields: [u64; FIRST_WORD], keys: [i64; MAX_KEYS]) -> Result<Entry> {
        let [tag, start, duration, block, offset] = fields;
        let Tid { block, offset } = self.tid_from(block, offset)?;
        let shape = Shape::from_number(tag as u8 & Entry::SHAPE_BITS).filter(|_| start.checked_add(duration).is_some());
        let entry = Entry {
            keys,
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
        let key = |key: usize| if key < self.format.key_count { signed(self.word(key).value(index)) } else { 0 };
        self.entry_from(std::array::from_fn(|lane| self.field(lane).value(index)), std::array::from_fn(key))
    }

    /// Gives `visit` some of the fields of each selected entry, and its index.
    #[inline(always)]
    pub fn for_each<const N: usize>(
        &self,
        lanes: [usize; N],
        selection: &Selection,
        mut visit: impl FnMut([u64; N], usize) -> Result<()>,
    ) -> Result<()> {
        let (fields, mut values) = (lanes.map(|lane| self.field(lane)), [[0; GROUP]; N]);
        for (group, mask) in selection.groups() {
            fields.iter().zip(&mut values).for_each(|(field, values)| field.unpack(group, mask, values));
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

    /// Gives `visit` each selected entry, but with zero for its keys, and its index.
    #[inline(always)]
    pub fn for_each_period(&self, selection: &Selection, mut visit: impl FnMut(Entry, usize)) -> Result<()> {
        self.for_each([TAG, START, DURATION, BLOCK, OFFSET], selection, |fields, index| {
            self.entry_from(fields, [0; MAX_KEYS]).map(|entry| visit(entry, index))
        })
    }

    /// Adds the selected entries to `entries`.
    pub fn gather(&self, selection: &Selection, entries: &mut Vec<Entry>) -> Result<()> {
        let first = entries.len();
        self.for_each_period(selection, |entry, _| entries.push(entry))?;
        for key in 0..self.format.key_count {
            let mut rest = entries[first..].iter_mut();
            self.for_each([FIRST_WORD + key], selection, |[value], _| {
                rest.next().into_iter().for_each(|entry| entry.keys[key] = signed(value));
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Adds some words of each selected entry to `out`, an entry after another.
    pub fn gather_words(&self, selection: &Selection, words: Range<usize>, out: &mut Vec<u64>) {
        let (first, width, mut values) = (out.len(), words.len(), [0; GROUP]);
        out.resize(first + selection.count() * width, 0);
        for (column, field) in words.map(|word| self.word(word)).enumerate() {
            let mut places = out[first..].iter_mut().skip(column).step_by(width);
            for (group, mask) in selection.groups() {
                field.unpack(group, mask, &mut values);
                set_bits(mask).zip(&mut places).for_each(|(member, place)| *place = values[member % GROUP]);
            }
        }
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
        let Format { key_count, span_count, .. } = self.format;
        if span_count > 0 {
            let mut words = Vec::new();
            self.gather_words(&selection, key_count..key_count + RANGE_WORDS * span_count, &mut words);
            words.chunks(RANGE_WORDS * span_count).for_each(|ranges| bounds.add_ranges(ranges, span_count));
        }
        Damage::EntryBounds.unless(self.header.bounds.covers(&bounds), self.header.me.block).map(|()| bounds)
    }

    pub fn is_as_described(&self) -> bool {
        (0..self.lane_count()).all(|lane| self.field(lane).is_as_described(self.count()))
    }

    /// Adds every entry, with its extra words. Writers use this, so it checks the bounds that they are about to rely on.
    pub fn unpack_into(&self, entries: &mut Vec<Entry>, extras: &mut Extras) -> Result<()> {
        let (first, all, format) = (entries.len(), Selection::all(self.count()), &self.format);
        entries.try_reserve(self.count() + 1)?;
        self.gather(&all, entries)?;
        let mut bounds = Bounds::of(&entries[first..]);
        if format.extra_count > 0 {
            let mut words = Vec::new();
            self.gather_words(&all, format.key_count..format.word_count(), &mut words);
            for (entry, extra) in entries[first..].iter().zip(words.chunks(format.extra_count)) {
                bounds.add_ranges(extra, format.span_count);
                extras.add(entry.tid(), extra)?;
            }
        }
        Damage::EntryBounds.unless(self.header.bounds.covers(&bounds), self.header.me.block)
    }

    /// The entries, without their extra words.
    pub fn unpack(&self) -> Result<Vec<Entry>> {
        let mut entries = Vec::with_capacity(self.count() + 1);
        self.gather(&Selection::all(self.count()), &mut entries)?;
        Damage::EntryBounds.unless(self.header.bounds.covers(&Bounds::of(&entries)), self.header.me.block)?;
        Ok(entries)
    }
}
