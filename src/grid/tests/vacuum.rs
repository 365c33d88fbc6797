//! What vacuum reads and writes, and what it makes of pages that an interrupted copy left behind.

use super::memory::Memory;
use super::model::{assert_no_page_is_lost, built, contents, half_open, headers, peer, tid};
use crate::grid::page::{Child, Role, is_free};
use crate::grid::vacuum::merge::Place;
use crate::grid::{Config, DimensionOrder, Entry, Format, Grid, Store, Tid};
use fastrand::Rng;
use std::cell::RefCell;
use std::rc::Rc;

fn rows(count: u32) -> Vec<Entry> {
    let mut rng = Rng::with_seed(1);
    let row = |number: u32| {
        let start = i64::from(number) * 1000 + rng.i64(0..1000);
        Entry::new(&[], half_open(start, start + rng.i64(1..100_000)), tid(number))
    };
    (0..count).map(row).collect()
}

fn config(s: Option<usize>, fillfactor: usize) -> Config {
    Config::new(Format::plain(0), DimensionOrder::DurationTime, s, fillfactor)
}

/// Pages read, pages written and bytes logged.
fn cost<T>(grid: &Grid<Memory>, work: impl FnOnce() -> T) -> [usize; 3] {
    let counters = || [&grid.store.0.reads, &grid.store.0.writes, &grid.store.0.logged].map(|counter| counter.get());
    let before = counters();
    work();
    std::array::from_fn(|number| counters()[number] - before[number])
}

#[test]
fn the_log_grows_with_the_rows_removed_at_any_fillfactor() {
    let list = rows(100_000);
    for (s, fillfactor) in [(None, 10), (None, 30), (None, 35), (None, 50), (None, 90), (None, 100), (Some(200), 90)] {
        let grid = built(config(s, fillfactor), &list);
        let [_, _, one_row] = cost(&grid, || grid.vacuum(|other| other == tid(7)).unwrap());
        assert!(one_row < 1000, "fillfactor {fillfactor}: {one_row} bytes");
        if fillfactor >= 90 {
            let [_, _, logged] = cost(&grid, || grid.vacuum(|tid| tid.offset == 50).unwrap());
            assert!(logged < 150 * list.len() / 100, "{s:?}: {logged} bytes");
        }
        grid.check().unwrap();
    }
}

#[test]
fn a_cell_that_loses_entries_gets_exact_bounds() {
    let mut list = rows(30_000);
    let late = list.split_off(20_000);
    let grid = built(config(None, 90), &list);
    late.iter().for_each(|entry| grid.insert(entry).unwrap());
    for (round, logs_whole) in [(1, false), (2, false), (3, true)] {
        grid.store.0.logs_whole.set(logs_whole);
        let before: Vec<Child> = headers(&grid).iter().map(|header| header.me).collect();
        grid.vacuum(|tid| tid.offset % 25 == round).unwrap();
        let stored = headers(&grid).into_iter().filter(|header| header.me.role == Role::Cell);
        let changed: Vec<_> =
            stored.zip(grid.survey().unwrap()).filter(|(header, _)| !before.contains(&header.me)).collect();
        assert!(changed.len() > 20 && changed.iter().all(|(header, cell)| header.bounds == cell.bounds));
        grid.check().unwrap();
    }
}

#[test]
fn with_nothing_to_do_it_writes_nothing_and_reads_no_free_page() {
    for (s, fillfactor) in [(None, 30), (None, 90), (Some(30), 90)] {
        let grid = built(config(s, fillfactor), &rows(100_000));
        let free = grid.vacuum(|tid| tid.offset % 10 != 0).unwrap().free_pages;
        assert!(free > grid.store.block_count() as usize * 3 / 4);
        assert_eq!(cost(&grid, || grid.vacuum(|_| false).unwrap())[1], 0);
        let directories = headers(&grid).iter().filter(|header| header.me.role != Role::Cell).count();
        assert_eq!(cost(&grid, || assert_eq!(grid.sweep(), Ok(free))), [directories, 0, 0]);

        // A crash may lose what was on offer.
        grid.store.0.recycled.take();
        assert_eq!((grid.sweep(), grid.store.0.recycled.borrow().len()), (Ok(free), free));
    }
}

#[test]
fn an_insert_calls_off_a_copy_wherever_it_lands() {
    let list = rows(600);
    let is_dead = |tid: Tid| !tid.offset.is_multiple_of(10);
    let whole = built(Config { max_links: 24, max_entries: 16, ..config(None, 90) }, &list);
    let mut copies = 0;
    for moment in 1.. {
        let grid = Grid { store: Memory::on(whole.store.disk()), config: whole.config };
        let expected: Vec<Entry> = list.iter().copied().filter(|entry| !is_dead(entry.tid())).collect();
        let (other, expected, mut pauses) = (peer(&grid), Rc::new(RefCell::new(expected)), 0);
        let (added, late) = (expected.clone(), Entry { block: 99, offset: 10, ..list[moment * 7 % list.len()] });
        let insert = move || {
            pauses += 1;
            if pauses == moment {
                other.insert(&late).unwrap();
                added.borrow_mut().push(late);
            }
        };
        grid.store.during_pauses(insert, || grid.vacuum(is_dead).unwrap());
        assert_eq!(contents(&grid), *expected.borrow());
        grid.check().unwrap();
        assert_no_page_is_lost(&grid);
        copies += usize::from(headers(&grid).iter().filter(|header| header.me.role == Role::Slab).count() == 1);
        if !expected.borrow().contains(&late) {
            break;
        }
    }
    assert!(copies > 100, "{copies}");
}

/// Release 0.1.0 noted a slab's cells in bytes 12 and 13, and set byte 14 to freeze it while it wrote a copy.
#[test]
fn a_slab_left_frozen_and_its_unlinked_copy_are_cleaned_up() {
    for s in [None, Some(30)] {
        let mut list = rows(20_000);
        let late = list.split_off(19_990);
        let grid = built(config(s, 90), &list);
        let pages = headers(&grid);
        for header in &pages {
            let mut disk = grid.store.0.disk.borrow_mut();
            let page = Rc::make_mut(&mut disk[header.me.block as usize]);
            if header.me.role == Role::Slab {
                page.body[12..15].copy_from_slice(&[header.count as u8, 0, 1]);
            }
            let copy = Rc::new(page.clone());
            disk.push(copy);
        }
        late.iter().for_each(|entry| grid.insert(entry).unwrap());
        list.extend(late);
        assert!(grid.sweep().unwrap() >= pages.len());
        assert!(grid.store.0.recycled.borrow().iter().all(|&block| is_free(&grid.store.disk()[block as usize].body)));
        assert_no_page_is_lost(&grid);
        grid.vacuum(|tid| tid.offset == 1).unwrap();
        list.retain(|entry| entry.offset != 1);
        grid.check().unwrap();
        assert_eq!(contents(&grid), list);
    }
}

#[test]
fn it_locks_no_page_outside_the_slab_that_it_holds() {
    let list = rows(2000);
    let grid = built(Config { max_links: 24, max_entries: 16, ..config(None, 90) }, &list);
    let [first, last] = [&list[0], &list[list.len() - 1]].map(|entry| {
        let mut path = grid.lock_slab_path(entry).unwrap();
        path.truncate(0);
        let outline = grid.outline(path.end()).unwrap();
        grid.wrap(path.end_mut(), outline.strip(0), outline.header.axis, None).unwrap();
        Place { slab: Some(outline.header.me), page: grid.outline(path.end()).unwrap().links[0].child }
    });
    assert!(grid.lock_place(first).unwrap().is_some());
    assert!(grid.lock_place(last).unwrap().is_some());
    assert!(grid.lock_place(Place { page: last.page, ..first }).unwrap().is_none());
}
