//! A single-threaded store that enforces the locking rules, keeps its history, and lets a test act at every pause.

use crate::grid::{BODY_SIZE, Block, Body, Change, Claim, Damage, Edit, MAX_CHANGES, Mode, Page, Result, Store};
use std::cell::{Cell, RefCell};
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
    blank: Rc<Stored>,
    locked: RefCell<Vec<Block>>,
    claims: RefCell<Vec<Claim>>,
    recycled: RefCell<Vec<Block>>,
}

#[derive(Clone, Default)]
pub struct Memory(pub Rc<State>);

struct Cancelled;

/// Unwinds as an ERROR does.
pub fn cancel() -> ! {
    resume_unwind(Box::new(Cancelled))
}

/// `None` if the work was cancelled, or would have had to wait.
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
}

impl Drop for Locked {
    fn drop(&mut self) {
        self.state.locked.borrow_mut().retain(|&block| block != self.block);
    }
}

pub struct Held(Rc<State>, Claim);

impl Drop for Held {
    fn drop(&mut self) {
        let mut claims = self.0.claims.borrow_mut();
        let position = claims.iter().position(|&claim| claim == self.1).unwrap();
        claims.remove(position);
    }
}

impl Store for Memory {
    type Page = Locked;
    type Guard = Held;

    fn lock(&self, block: Block, mode: Mode) -> Result<Locked> {
        let stored = self.0.disk.borrow().get(block as usize).cloned().ok_or(Damage::MissingBlock.at(block))?;
        assert!(!self.0.locked.borrow().contains(&block), "block {block} is locked twice");
        self.0.locked.borrow_mut().push(block);
        self.0.reads.set(self.0.reads.get() + 1);
        Ok(Locked { state: self.0.clone(), block, mode, stored })
    }

    fn allocate(&self, is_free: fn(&Body) -> bool) -> Locked {
        let mut recycled = self.0.recycled.borrow_mut();
        let usable = |block: &Block| {
            !self.0.locked.borrow().contains(block) && is_free(&self.0.disk.borrow()[*block as usize].body)
        };
        let block = std::iter::from_fn(|| recycled.pop()).find(usable).unwrap_or_else(|| {
            self.0.disk.borrow_mut().push(self.0.blank.clone());
            self.block_count() - 1
        });
        self.lock(block, Mode::Exclusive).unwrap()
    }

    fn commit(&self, changes: &mut [Change<'_, Locked>]) {
        assert!(changes.len() <= MAX_CHANGES);
        for Change { page, edit } in changes {
            assert_eq!(page.mode, Mode::Exclusive);
            // With the disk's reference gone, the page is copied only if the history has it too.
            let mut disk = self.0.disk.borrow_mut();
            disk[page.block as usize] = self.0.blank.clone();
            let stored = Rc::make_mut(&mut page.stored);
            match edit {
                Edit::Image(image) => {
                    stored.body.fill(0);
                    stored.body[..image.len()].copy_from_slice(image);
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

    fn block_count(&self) -> Block {
        self.0.disk.borrow().len() as Block
    }

    fn claim(&self, claim: Claim) -> Held {
        assert!(self.0.locked.borrow().is_empty(), "a claim is awaited under a page lock");
        let conflicts = |held: &Claim| match (*held, claim) {
            (Claim::Unlinked(a), Claim::Unlinked(b)) => a == Mode::Exclusive || b == Mode::Exclusive,
            (a, b) => a == b,
        };
        if self.0.claims.borrow().iter().any(conflicts) {
            cancel();
        }
        self.0.claims.borrow_mut().push(claim);
        Held(self.0.clone(), claim)
    }

    fn pause(&self) {
        assert!(self.0.locked.borrow().is_empty(), "a pause under a page lock");
        if let Some(mut act) = self.0.on_pause.take() {
            act();
            self.0.on_pause.replace(Some(act));
        }
    }
}
