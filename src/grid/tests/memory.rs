//! A single-threaded store that enforces the locking rules, keeps its history, and lets a test act at every pause.

use crate::grid::page::ROOT;
use crate::grid::{
    BODY_SIZE, Block, Body, Change, Damage, Edit, MAX_CHANGES, Mode, Page, Result, STRETCH_OVERHEAD, Store, differences,
};
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

#[derive(Clone)]
pub struct Stored {
    pub body: Body,
    pub used: usize,
}

impl Default for Stored {
    fn default() -> Self {
        Self { body: [0; BODY_SIZE], used: 0 }
    }
}

/// What is on disk after some WAL record.
pub type Disk = Vec<Rc<Stored>>;

#[derive(Default)]
pub struct State {
    pub disk: RefCell<Disk>,
    /// The disk after each record, while this is `Some`.
    pub history: RefCell<Option<Vec<Disk>>>,
    pub on_pause: RefCell<Option<Box<dyn FnMut()>>>,
    pub reads: Cell<usize>,
    pub writes: Cell<usize>,
    /// About the bytes of WAL.
    pub logged: Cell<usize>,
    /// Exclusive locks on the root.
    pub root_locks: Cell<usize>,
    /// Whether a change to part of a page is logged as the whole page, as after a checkpoint.
    pub logs_whole: Cell<bool>,
    blank: Rc<Stored>,
    locked: RefCell<Vec<Block>>,
    pub recycled: RefCell<BTreeSet<Block>>,
}

#[derive(Clone, Default)]
pub struct Memory(pub Rc<State>);

struct Cancelled;

/// Unwinds, as an ERROR does, at the last of so many pauses.
pub fn cancel_at(mut pauses: u32) -> impl FnMut() {
    move || {
        pauses -= 1;
        if pauses == 0 {
            resume_unwind(Box::new(Cancelled));
        }
    }
}

/// `None` if the work was cancelled.
pub fn unless_cancelled<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|panic| {
            if !panic.is::<Cancelled>() {
                resume_unwind(panic)
            }
        })
        .ok()
}

impl Memory {
    pub fn on(disk: Disk) -> Self {
        Self(Rc::new(State { disk: RefCell::new(disk), ..State::default() }))
    }

    pub fn disk(&self) -> Disk {
        self.0.disk.borrow().clone()
    }

    pub fn during_pauses<T>(&self, act: impl FnMut() + 'static, work: impl FnOnce() -> T) -> T {
        self.0.on_pause.replace(Some(Box::new(act)));
        let result = work();
        self.0.on_pause.take();
        result
    }
}

pub struct Locked {
    state: Rc<State>,
    block: Block,
    mode: Mode,
    stored: Rc<Stored>,
}

impl Page for Locked {
    fn block(&self) -> Block {
        self.block
    }

    fn body(&self) -> &Body {
        &self.stored.body
    }

    fn used(&self) -> usize {
        self.stored.used
    }

    fn changed_at(&self) -> u64 {
        0
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        self.state.locked.borrow_mut().retain(|&block| block != self.block);
    }
}

fn logged_size(change: &Change<'_, Locked>) -> usize {
    8 + match change.edit {
        Edit::Image(image) => differences(change.page.body(), image).map_or(29 + image.len(), |stretches| {
            stretches.iter().map(|stretch| STRETCH_OVERHEAD + stretch.len()).sum()
        }),
        Edit::Patch(patch) => patch.pieces().map(|(_, bytes)| STRETCH_OVERHEAD + bytes.len()).sum(),
    }
}

impl Store for Memory {
    type Page = Locked;

    fn lock(&self, block: Block, mode: Mode) -> Result<Locked> {
        let stored = self.0.disk.borrow().get(block as usize).cloned().ok_or(Damage::MissingBlock.at(block))?;
        assert!(!self.0.locked.borrow().contains(&block), "block {block} is locked twice");
        self.0.locked.borrow_mut().push(block);
        self.0.reads.set(self.0.reads.get() + 1);
        self.0.root_locks.update(|count| count + usize::from(block == ROOT.block && mode == Mode::Exclusive));
        Ok(Locked { state: self.0.clone(), block, mode, stored })
    }

    fn allocate(&self, is_free: fn(&Body) -> bool) -> Locked {
        self.reuse(is_free).unwrap_or_else(|| {
            self.0.disk.borrow_mut().push(self.0.blank.clone());
            self.lock(self.block_count() - 1, Mode::Exclusive).unwrap()
        })
    }

    fn reuse(&self, is_free: fn(&Body) -> bool) -> Option<Locked> {
        let usable = |block: &Block| {
            !self.0.locked.borrow().contains(block) && is_free(&self.0.disk.borrow()[*block as usize].body)
        };
        let block = std::iter::from_fn(|| self.0.recycled.borrow_mut().pop_first()).find(usable)?;
        self.lock(block, Mode::Exclusive).ok()
    }

    fn logs_whole(&self, _: &Locked) -> bool {
        self.0.logs_whole.get()
    }

    fn commit(&self, changes: &mut [Change<'_, Locked>]) {
        assert!(changes.len() <= MAX_CHANGES);
        self.0.logged.update(|bytes| bytes + 40 + changes.iter().map(logged_size).sum::<usize>());
        for Change { page, edit } in changes {
            assert_eq!(page.mode, Mode::Exclusive);
            // With the disk's reference gone, the page is copied only if the history has it too.
            let mut disk = self.0.disk.borrow_mut();
            disk[page.block as usize] = self.0.blank.clone();
            let stored = Rc::make_mut(&mut page.stored);
            match edit {
                Edit::Image(image) => {
                    // As replay does it.
                    for stretch in
                        differences(&stored.body, image).unwrap_or_else(|| std::iter::once(0..image.len()).collect())
                    {
                        stored.body[stretch.clone()].copy_from_slice(&image[stretch]);
                    }
                    stored.body[image.len()..].fill(0);
                    assert!(stored.body.starts_with(image));
                    stored.used = image.len();
                }
                Edit::Patch(patch) => {
                    stored.used = patch.grow_to.unwrap_or(stored.used);
                    for (offset, bytes) in patch.pieces() {
                        stored.body[..stored.used][offset..offset + bytes.len()].copy_from_slice(bytes);
                    }
                }
            }
            disk[page.block as usize] = page.stored.clone();
            self.0.writes.set(self.0.writes.get() + 1);
        }
        if let Some(history) = &mut *self.0.history.borrow_mut() {
            history.push(self.disk());
        }
    }

    fn recycle(&self, blocks: &[Block]) {
        self.0.recycled.borrow_mut().extend(blocks);
    }

    /// Every other time, so that both ways of walking are taken.
    fn has_missed(&self) -> bool {
        self.0.reads.get().is_multiple_of(2)
    }

    fn prefetch(&self, _: &[Block]) {
        assert!(self.0.locked.borrow().is_empty(), "a prefetch under a page lock");
    }

    fn block_count(&self) -> Block {
        self.0.disk.borrow().len() as Block
    }

    fn for_each_recycled(&self, visit: impl FnMut(Block)) {
        self.0.recycled.borrow().iter().copied().for_each(visit);
    }

    fn pause(&self) {
        assert!(self.0.locked.borrow().is_empty(), "a pause under a page lock");
        if let Some(mut act) = self.0.on_pause.take() {
            act();
            self.0.on_pause.replace(Some(act));
        }
    }
}
