//! Puts a scan's matches in order. It holds those that it has read until no unread page can have an earlier one.
//!
//! If those outgrow `work_mem`, all the rest goes through the server's sort.

use super::batch::Found;
use crate::condition::Order;
use crate::grid::{Child, Matches, Rank, Ranked, Ranking, Result, Scan};
use crate::pg::byte_sort::ByteSort;
use crate::pg::index::Index;
use crate::pg::memory::Context;
use crate::pg::visibility::{Row, Visibility};
use pgrx::pg_sys::{self, TupleTableSlot};
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// A rank, made positive, fits this many bytes.
const RANK_SIZE: usize = 9;
const RANK_BIAS: Rank = 1 << (8 * RANK_SIZE - 1);

/// A link stands for hundreds of rows, all of which the sort would have to take, so links get this many times `work_mem`.
const BUDGETS_FOR_LINKS: usize = 4;

/// Gives the start and the end of the row in a slot.
pub type Sides = Box<dyn Fn(*mut TupleTableSlot) -> [Option<i64>; 2]>;

pub struct Item {
    rank: Rank,
    pub found: Found,
    pub is_doubtful: bool,
    /// Where it was read, unless it has been through the sort.
    pub cell: Option<Child>,
    /// Only for an index-only scan.
    pub words: Box<[u64]>,
}

impl Ord for Item {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.rank.cmp(&self.rank)
    }
}

impl PartialOrd for Item {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.rank == other.rank
    }
}

impl Eq for Item {}

impl Item {
    /// Bytes that sort as it does. Equal ranks go in the table's order.
    fn write(&self, bytes: &mut Vec<u8>) {
        let Found { extent: (start, end), block, offset, tag, is_settled } = self.found;
        bytes.clear();
        bytes.extend(&(self.rank + RANK_BIAS).to_be_bytes()[16 - RANK_SIZE..]);
        let row = u64::from(block) << 32 | u64::from(offset) << 16 | u64::from(tag) << 8;
        let fixed = [row | u64::from(is_settled) << 1 | u64::from(self.is_doubtful), start as u64, end as u64];
        bytes.extend(fixed.iter().chain(&self.words).flat_map(|word| word.to_be_bytes()));
    }

    fn read(bytes: &[u8]) -> Self {
        let mut words = bytes[RANK_SIZE..].as_chunks().0.iter().map(|&word| u64::from_be_bytes(word));
        let [row, start, end] = std::array::from_fn(|_| words.next().expect("`write` wrote them"));
        let (block, offset, tag) = ((row >> 32) as u32, (row >> 16) as u16, (row >> 8) as u8);
        let found = Found { extent: (start as i64, end as i64), block, offset, tag, is_settled: row & 2 != 0 };
        Self { rank: 0, found, is_doubtful: row & 1 != 0, cell: None, words: words.collect() }
    }
}

/// What it reads with.
pub struct Reading<'a> {
    pub index: &'a Index,
    pub scan: &'a mut Scan,
    pub visibility: &'a mut Visibility,
    pub is_index_only: bool,
    /// Lasts as long as the scan.
    pub context: Context,
}

pub struct Ordered {
    order: Option<Order>,
    sides: Sides,
    ranked: Ranked,
    waiting: BinaryHeap<Item>,
    /// Those of the last cell.
    fresh: Vec<Item>,
    sorted: Option<ByteSort>,
}

impl Ordered {
    pub fn new(sides: Sides) -> Self {
        let (order, ranked, waiting, fresh, sorted) = Default::default();
        Self { order, sides, ranked, waiting, fresh, sorted }
    }

    /// `scan` has just been started.
    pub fn start(&mut self, order: Order, scan: &mut Scan) -> Result<()> {
        self.close();
        self.waiting.clear();
        self.order = Some(order);
        self.ranked.start(scan)
    }

    pub fn close(&mut self) {
        self.sorted.take().into_iter().for_each(ByteSort::close);
    }

    pub fn next(&mut self, reading: &mut Reading<'_>) -> Result<Option<Item>> {
        // SAFETY: a setting.
        let budget = unsafe { pg_sys::work_mem } as usize * 1024;
        let word_count = if reading.is_index_only { reading.index.grid.config.format.word_count() } else { 0 };
        loop {
            if let Some(sorted) = &mut self.sorted {
                return Ok(sorted.next().map(Item::read));
            }
            let best = self.waiting.peek().map(|item| item.rank);
            if self.ranked.floor().is_none_or(|floor| best.is_some_and(|best| best <= floor)) {
                return Ok(self.waiting.pop());
            }
            let for_rows = self.waiting.len() * (size_of::<Item>() + 8 * word_count);
            if for_rows > budget || self.ranked.memory() > BUDGETS_FOR_LINKS * budget {
                self.spill(reading, budget)?;
                continue;
            }
            self.read_page(reading)?;
            self.waiting.try_reserve(self.fresh.len())?;
            self.waiting.extend(self.fresh.drain(..));
        }
    }

    fn read_page(&mut self, reading: &mut Reading<'_>) -> Result<()> {
        let order = self.order.as_ref().expect("it was started");
        reading.visibility.between_cells();
        let mut visibility = Some(&mut *reading.visibility).filter(|_| reading.is_index_only);
        self.ranked.advance(reading.scan, &reading.index.grid, order, |matches| {
            take(matches, order, visibility.as_deref_mut(), &mut self.fresh)
        })?;
        self.find_lost(reading.visibility);
        Ok(())
    }

    /// Ranks by their rows the fresh entries that lack the value, and drops those whose rows are not visible.
    fn find_lost(&mut self, visibility: &mut Visibility) {
        let order = self.order.as_ref().expect("it was started");
        self.fresh.retain_mut(|item| {
            if item.rank == Rank::MIN
                && let Row::Visible(sides) = visibility.look_up(item.found.tid(), &self.sides)
            {
                (item.rank, item.is_doubtful) = (order.rank_of(order.ruler.read_sides(sides)), true);
            }
            item.rank != Rank::MIN
        });
    }

    #[cold]
    fn spill(&mut self, reading: &mut Reading<'_>, budget: usize) -> Result<()> {
        let mut bytes = Vec::new();
        // SAFETY: the context exists. The sort takes its memory from there.
        let mut sort = unsafe { reading.context.run(|| ByteSort::new(budget)) };
        let mut push = |item: Item| {
            item.write(&mut bytes);
            sort.push(&bytes);
        };
        std::mem::take(&mut self.waiting).into_iter().for_each(&mut push);
        self.ranked.give_up_order();
        while self.ranked.floor().is_some() {
            self.read_page(reading)?;
            self.fresh.drain(..).for_each(&mut push);
        }
        self.sorted = Some(sort.sorted());
        Ok(())
    }
}

/// With `visibility`, it takes what an index-only scan needs.
fn take(
    matches: &Matches<'_>,
    order: &Order,
    visibility: Option<&mut Visibility>,
    items: &mut Vec<Item>,
) -> Result<()> {
    let mut words = Vec::new();
    let unsettled = visibility.map_or(Some(*matches.selection()), |visibility| {
        matches.gather_words(&mut words);
        visibility.unsettled(matches)
    });
    let mut rows = words.chunks((words.len() / matches.count()).max(1));
    items.try_reserve(matches.count())?;
    matches.for_each_period(|entry, index| {
        items.push(Item {
            rank: order.rank(&entry),
            found: Found::new(&entry, unsettled.as_ref().is_none_or(|unsettled| !unsettled.contains(index))),
            is_doubtful: matches.doubtful,
            cell: Some(matches.cell()),
            words: rows.next().map_or_else(Box::default, Box::from),
        });
    })
}
