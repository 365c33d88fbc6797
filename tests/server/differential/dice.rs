//! Seeded choices.

use std::cell::RefCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::RangeBounds;

pub struct Dice(RefCell<fastrand::Rng>);

impl Dice {
    /// Each `purpose` has choices of its own, so a statement can be made without those before it.
    pub fn new(seed: u64, purpose: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        (seed, purpose).hash(&mut hasher);
        Self(RefCell::new(fastrand::Rng::with_seed(hasher.finish())))
    }

    pub fn number(&self, range: impl RangeBounds<usize>) -> usize {
        self.0.borrow_mut().usize(range)
    }

    pub fn percent(&self, chance: usize) -> bool {
        self.number(..100) < chance
    }

    /// From 0 to below `limit`, with each order of magnitude equally likely.
    pub fn skewed(&self, limit: usize) -> usize {
        (limit as f64).powf(self.0.borrow_mut().f64()) as usize - 1
    }

    pub fn choose<'a, T>(&self, choices: &'a [T]) -> &'a T {
        &choices[self.number(..choices.len())]
    }

    pub fn pick<T: Copy>(&self, choices: &[T]) -> T {
        *self.choose(choices)
    }

    pub fn weighted<'a, T>(&self, choices: &'a [T], weight: impl Fn(&T) -> usize) -> &'a T {
        let mut left = self.number(..choices.iter().map(&weight).sum::<usize>());
        for choice in choices {
            match left.checked_sub(weight(choice)) {
                Some(rest) => left = rest,
                None => return choice,
            }
        }
        unreachable!("the number is below the sum of the weights")
    }

    pub fn shuffle<T>(&self, items: &mut [T]) {
        self.0.borrow_mut().shuffle(items);
    }
}
