//! Damaged pages give errors, never a panic or an endless loop, and the checker names what is wrong.

use super::memory::{Memory, Stored};
use super::model::{Source, built, half_open, run, small_config, tid};
use crate::grid::bounds::Bounds;
use crate::grid::page::{Cell, Child, Directory, Header, Link, ROOT, Role};
use crate::grid::{
    Block, Change, Config, Damage, DimensionOrder, Entry, Error, Extras, Format, Grid, Meta, Mode, Store,
};
use std::rc::Rc;

fn overwrite(store: &Memory, block: Block, change: impl FnOnce(&mut Stored)) {
    change(Rc::make_mut(&mut store.0.disk.borrow_mut()[block as usize]));
}

#[test]
fn mutated_pages_are_survived() {
    let mut noticed = 0;
    for seed in 0..42 {
        let config = small_config(seed);
        let mut source = Source::new(seed, config.format.key_count);
        let list = source.entries(150);
        // Each round damages a later state, so that many have a job under way.
        let growing = built(config, &list);
        for _ in 0..60 {
            growing.insert(&source.entry()).unwrap();
            let disk = growing.store.disk();
            let (grid, rng) = (Grid { store: Memory::on(disk.clone()), config }, &mut source.rng);
            let other = disk[rng.usize(..disk.len())].clone();
            overwrite(&grid.store, rng.u32(1..disk.len() as u32), |page| match rng.u8(..10) {
                0 => *page = Stored::clone(&other),
                1 => page.used = rng.usize(..page.body.len()),
                // Some job, or other, where a directory page has one.
                2 => page.body[12..15].copy_from_slice(&[rng.u8(..4), 32 * rng.u8(..8), 1]),
                3..6 => (0..rng.u8(1..40)).for_each(|_| page.body[rng.usize(..page.used)] = rng.u8(..)),
                _ => page.body[rng.usize(..page.used)] ^= 1 << rng.u8(..8),
            });
            let mut pauses = 0;
            let bounded = move || {
                pauses += 1;
                assert!(pauses < 200_000, "an endless loop");
            };
            grid.store.clone().during_pauses(bounded, || {
                noticed += usize::from(grid.check().is_err());
                let _ = (grid.survey(), grid.profile(), run(&grid, source.query(&list).0));
                source.entries(40).iter().for_each(|entry| _ = grid.insert(entry));
                let _ = grid.vacuum(|tid| tid.offset % 4 != 0);
            });
        }
    }
    // The rest hit padding, or turned an entry into another that could be there.
    assert!(noticed > 42 * 60 / 2, "{noticed}");
}

struct Victim {
    grid: Grid<Memory>,
    trunk: Child,
    slab: Child,
    cell: Child,
}

impl Victim {
    fn new() -> Self {
        let config =
            Config { max_links: 6, ..Config::new(Format::plain(0), DimensionOrder::DurationTime, Some(4), 90) };
        let entries: Vec<Entry> =
            (0..300).map(|n| Entry::new(&[], half_open(n * 7 % 300, 301 + 2 * n), tid(n as u32))).collect();
        let grid = built(config, &entries);
        let second = |parent: Child| {
            grid.directory(&grid.store.lock(parent.block, Mode::Shared).unwrap()).unwrap().child(1).unwrap()
        };
        let trunk = second(ROOT);
        let slab = second(trunk);
        Self { trunk, slab, cell: second(slab), grid }
    }

    fn links(&self, page: Child, change: impl FnOnce(&mut Vec<Link>)) {
        let mut page = self.grid.store.lock(page.block, Mode::Exclusive).unwrap();
        let directory = self.grid.directory(&page).unwrap();
        let (header, mut links) = (directory.header, directory.links().unwrap());
        change(&mut links);
        self.grid
            .store
            .commit(&mut [Change::image(&mut page, &Directory::image(&header, &links, self.grid.config.format))]);
    }

    fn entries(&self, change: impl FnOnce(&mut Header, &mut Vec<Entry>)) {
        let mut page = self.grid.store.lock(self.cell.block, Mode::Exclusive).unwrap();
        let cell = Cell::read(&page, self.grid.config.format).unwrap();
        let (mut header, mut entries) = (cell.header, cell.unpack().unwrap());
        change(&mut header, &mut entries);
        let image = Cell::image(header, &entries, &Extras::new(cell.format)).unwrap();
        self.grid.store.commit(&mut [Change::image(&mut page, &image)]);
    }
}

#[test]
fn the_checker_names_each_kind_of_damage() {
    type Harm = fn(&Victim);
    let cases: [(Damage, Harm); 15] = [
        (Damage::MissingBlock, |v| v.links(v.slab, |links| links[1].child.block = 99_999)),
        (Damage::Header, |v| overwrite(&v.grid.store, v.slab.block, |page| page.body[2] += 1)),
        (Damage::WrongPage, |v| overwrite(&v.grid.store, v.cell.block, |page| page.body.fill(0))),
        (Damage::WrongPage, |v| v.links(v.trunk, |links| links[1].child.stamp += 1)),
        (Damage::Link, |v| v.links(v.trunk, |links| links[1].child.role = Role::Cell)),
        (Damage::LinkedTwice, |v| v.links(v.slab, |links| links[2].child = v.cell)),
        (Damage::CutOrder, |v| v.links(v.slab, |links| links.swap(1, 2))),
        (Damage::LinkBounds, |v| v.links(v.slab, |links| links[1].bounds = Bounds::ALL)),
        (Damage::ParentBounds, |v| v.links(v.slab, |links| links[1].bounds = Bounds::NONE)),
        (Damage::Packing, |v| overwrite(&v.grid.store, v.cell.block, |page| page.body[Header::size(0) + 16] = 9)),
        (Damage::Entry, |v| v.entries(|_, entries| entries[0].offset = 0)),
        (Damage::EntryBounds, |v| v.entries(|_, entries| entries[0].duration += 1000)),
        (Damage::Misplaced, |v| v.links(v.slab, |links| links[1].cut.start += 1)),
        (Damage::Duplicate, |v| v.entries(|_, entries| entries[1] = entries[0])),
        (Damage::Overfull, |v| v.entries(|header, _| header.quota = 1)),
    ];
    for (expected, harm) in cases {
        let victim = Victim::new();
        victim.grid.check().unwrap();
        harm(&victim);
        assert!(
            matches!(victim.grid.check(), Err(Error::Corrupt { damage, .. }) if damage == expected),
            "{expected:?}: {:?}",
            victim.grid.check()
        );
    }
}

#[test]
fn a_cycle_stops_readers_and_writers() {
    let victim = Victim::new();
    let other =
        victim.grid.directory(&victim.grid.store.lock(ROOT.block, Mode::Shared).unwrap()).unwrap().child(0).unwrap();
    victim.links(victim.trunk, |links| links.iter_mut().for_each(|link| link.child = other));
    victim.links(other, |links| links.iter_mut().for_each(|link| link.child = victim.trunk));
    let grid = &victim.grid;
    let outcomes = [
        run(grid, Default::default()).map(drop),
        grid.insert(&Entry::new(&[], half_open(0, 1), tid(999))),
        grid.vacuum(|_| true).map(drop),
    ];
    assert!(
        outcomes.iter().all(|outcome| matches!(outcome, Err(Error::Corrupt { damage: Damage::Cycle, .. }))),
        "{outcomes:?}"
    );
}

#[test]
fn the_meta_page_is_checked() {
    for (offset, expected) in [
        (0, Damage::Meta.at(0)),
        (4, Error::UnknownVersion(7)),
        (8, Damage::Meta.at(0)),
        (13, Damage::Meta.at(0)),
        (14, Damage::Meta.at(0)),
        (15, Damage::Meta.at(0)),
    ] {
        let store = Victim::new().grid.store;
        overwrite(&store, 0, |page| page.body[offset] = 7);
        assert_eq!(Meta::read(&store, |_| Some(Format::plain(0))), Err(expected));
    }
}
