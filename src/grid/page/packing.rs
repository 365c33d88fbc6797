//! Chooses how a cell's entries are packed, and writes them so.

use super::Header;
use super::field::{MAX_SLOTS, SLOT_SIZE, Slots};
use super::lane::Lane;
use super::selection::{GROUP, MAX_GROUPS};
use super::spread::Spread;
use crate::grid::entry::Entry;
use crate::grid::extras::Extras;
use crate::grid::format::{Format, MAX_KEYS};
use crate::grid::order::unsigned;
use crate::grid::store::BODY_SIZE;

pub const MAX_ENTRIES: usize = MAX_GROUPS * GROUP;

pub const TAG: usize = 0;
pub const START: usize = 1;
pub const DURATION: usize = 2;
pub const BLOCK: usize = 3;
pub const OFFSET: usize = 4;
/// The keys come next, and then the extra words.
pub const FIRST_WORD: usize = 5;
pub(super) const MAX_WIDTHS: [usize; FIRST_WORD] = [1, 8, 8, 4, 2];

/// Each group begins with a bit for each entry, set if a scan has found its row dead to all.
pub(super) const MARKS_SIZE: usize = GROUP / 8;
/// Left unused at the end of the page, so that any code can be read as eight bytes.
pub(super) const OVERREAD: usize = 8;
/// A dictionary gets room for at most this many values more than twice its own.
const SPARE_SLOTS: usize = 8;

pub(super) const fn description_offset(format: &Format, lane: usize) -> usize {
    Header::size(format.span_count) + lane * Lane::DESCRIPTION_SIZE
}

/// Where the dictionaries begin. The groups follow them.
pub(super) const fn dictionaries_offset(format: &Format) -> usize {
    description_offset(format, FIRST_WORD + format.word_count())
}

pub(super) const fn capacity(groups_offset: usize, entry_size: usize) -> usize {
    let groups = (BODY_SIZE - OVERREAD).saturating_sub(groups_offset) / (MARKS_SIZE + entry_size * GROUP);
    if groups < MAX_GROUPS { groups * GROUP } else { MAX_ENTRIES }
}

pub fn worst_capacity(format: &Format) -> usize {
    capacity(dictionaries_offset(format), MAX_WIDTHS.iter().sum::<usize>() + 8 * format.word_count())
}

#[inline(always)]
pub(super) fn fields(entry: &Entry) -> [u64; FIRST_WORD + MAX_KEYS] {
    let [first, second, third] = entry.keys.map(unsigned);
    let (tag, start) = (entry.tag().into(), unsigned(entry.start));
    [tag, start, entry.duration, entry.block.into(), entry.offset.into(), first, second, third]
}

/// What decides the packing of a key or an extra word.
#[derive(Clone)]
struct Word {
    spread: Spread,
    /// Ascending. `None` once there are too many for a dictionary, or if the format has none.
    distinct: Option<Vec<u64>>,
    last: Option<u64>,
}

impl Word {
    #[inline]
    fn add(&mut self, value: u64) {
        self.spread.add(value);
        if let Some(distinct) = &mut self.distinct
            && self.last.replace(value) != Some(value)
            && let Err(place) = distinct.binary_search(&value)
        {
            if distinct.len() < MAX_SLOTS { distinct.insert(place, value) } else { self.distinct = None }
        }
    }

    /// Its values, if so many entries take less room with a dictionary of them.
    fn dictionary(&self, count: usize) -> Option<&[u64]> {
        let codes = count.next_multiple_of(GROUP);
        self.distinct.as_deref().filter(|values| SLOT_SIZE * values.len() + codes < codes * self.spread.width())
    }
}

/// A lane to be written, with the values and the size of its dictionary.
pub(super) struct Planned<'a> {
    pub lane: Lane,
    pub dictionary: Option<(&'a [u64], usize)>,
}

/// Works out how tightly a set of entries packs. Any subset packs at least as tightly.
#[derive(Clone)]
pub struct Packing {
    spreads: [Spread; FIRST_WORD],
    words: Vec<Word>,
    format: Format,
    count: usize,
}

impl Packing {
    pub fn new(format: Format) -> Self {
        let spreads = std::array::from_fn(|lane| Spread::new(lane == START || lane == DURATION));
        let is_packed = format.packs_words();
        let word = Word { spread: Spread::new(is_packed), distinct: is_packed.then(Vec::new), last: None };
        Self { spreads, words: vec![word; format.word_count()], format, count: 0 }
    }

    pub fn of(entries: &[Entry], extras: &Extras) -> Self {
        let mut packing = Self::new(extras.format);
        packing.add(entries, extras);
        packing
    }

    pub fn add(&mut self, entries: &[Entry], extras: &Extras) {
        self.count += entries.len();
        let mut spreads = self.spreads;
        for entry in entries {
            spreads.iter_mut().zip(fields(entry)).for_each(|(spread, field)| spread.add(field));
        }
        self.spreads = spreads;
        let (keys, others) = self.words.split_at_mut(self.format.key_count);
        for (position, word) in keys.iter_mut().enumerate() {
            entries.iter().for_each(|entry| word.add(unsigned(entry.keys[position])));
        }
        for entry in &entries[..if others.is_empty() { 0 } else { entries.len() }] {
            others.iter_mut().zip(extras.of(entry)).for_each(|(word, &value)| word.add(value));
        }
    }

    /// Later rows come from later blocks, which a one-byte block field cannot reach.
    pub fn for_later_rows(mut self) -> Self {
        self.spreads[BLOCK].least_width = 2;
        self
    }

    /// The bytes of one entry, and the values in all dictionaries.
    fn sizes(&self) -> (usize, usize) {
        let fixed: usize = self.spreads.iter().map(Spread::width).sum();
        self.words.iter().fold((fixed, 0), |(bytes, slots), word| match word.dictionary(self.count) {
            Some(values) => (bytes + 1, slots + values.len()),
            None => (bytes + word.spread.width(), slots),
        })
    }

    /// How many such entries fit a page.
    pub fn capacity(&self) -> usize {
        let (entry_size, slots) = self.sizes();
        capacity(dictionaries_offset(&self.format) + SLOT_SIZE * slots, entry_size)
    }

    /// The lanes for the entries that were added, if they fit a page.
    pub(super) fn plan(&mut self) -> Option<Vec<Planned<'_>>> {
        // A well-filled cell spends spare room on a wider block field, so that a later row does not repack it.
        let (count, tightest, least_width) = (self.count, self.capacity(), self.spreads[BLOCK].least_width);
        self.spreads[BLOCK].least_width = 2;
        if 2 * count <= tightest || count >= self.capacity() {
            self.spreads[BLOCK].least_width = least_width;
        }
        (count <= self.capacity()).then_some(())?;

        // The room that is left is shared between codes and dictionaries as the present entries share theirs.
        let (entry_size, slots) = self.sizes();
        let taken = count.div_ceil(GROUP) * (MARKS_SIZE + entry_size * GROUP) + SLOT_SIZE * slots;
        let left = BODY_SIZE - OVERREAD - dictionaries_offset(&self.format) - taken;
        let with_room = |values: &[u64]| {
            (values.len() + (values.len() * left / taken).min(values.len() + SPARE_SLOTS)).min(MAX_SLOTS)
        };
        let words = self.words.iter().map(|word| Planned {
            lane: word.spread.lane(),
            dictionary: word.dictionary(count).map(|values| (values, with_room(values))),
        });
        Some(self.spreads.iter().map(|spread| Planned { lane: spread.lane(), dictionary: None }).chain(words).collect())
    }
}

/// The page for `entries`, without marks. `None` if a lane cannot hold one of them.
pub(super) fn encode(header: Header, lanes: &[Planned<'_>], entries: &[Entry], extras: &Extras) -> Option<Vec<u8>> {
    let Format { key_count, span_count, .. } = extras.format;
    let mut image = Header { count: entries.len(), has_marks: false, span_count, ..header }.image();
    for Planned { lane, dictionary } in lanes {
        let slots = dictionary.map(|(values, all)| Slots { used: values.len(), all });
        slots.map_or(*lane, |slots| slots.description(lane.ordered)).describe(&mut image);
    }
    for (values, all) in lanes.iter().filter_map(|planned| planned.dictionary) {
        image.extend(values.iter().flat_map(|value| value.to_le_bytes()));
        image.resize(image.len() + SLOT_SIZE * (all - values.len()), 0);
    }
    let mut columns = vec![[0; GROUP]; lanes.len().max(FIRST_WORD + MAX_KEYS)];
    for group in entries.chunks(GROUP) {
        for (member, entry) in group.iter().enumerate() {
            columns.iter_mut().zip(fields(entry)).for_each(|(column, field)| column[member] = field);
            let others = columns[FIRST_WORD + key_count..].iter_mut();
            others.zip(extras.of(entry)).for_each(|(column, &word)| column[member] = word);
        }
        image.extend([0; MARKS_SIZE]);
        for (Planned { lane, dictionary }, column) in lanes.iter().zip(&columns) {
            let column = &column[..group.len()];
            let Some((values, _)) = dictionary else {
                lane.pack(column, &mut image)?;
                continue;
            };
            let mut codes = [0; GROUP];
            for (code, value) in codes.iter_mut().zip(column) {
                *code = values.binary_search(value).ok()? as u8;
            }
            image.extend(codes);
        }
    }
    Some(image)
}
