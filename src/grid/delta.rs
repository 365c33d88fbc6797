//! Finds what a new image changes in a page, so that a store can log just that.

use super::block::Body;
use std::ops::Range;

/// What a log spends to say where a stretch of bytes goes.
pub const STRETCH_OVERHEAD: usize = 4;

/// The stretches of `image` that differ from `old`, unless the whole image is about as short.
pub fn differences(old: &Body, image: &[u8]) -> Option<Vec<Range<usize>>> {
    let (mut stretches, mut cost): (Vec<Range<usize>>, usize) = (Vec::new(), 0);
    let ((words, rest), old_words) = (image.as_chunks::<8>(), old.as_chunks::<8>().0);
    let changed = words.iter().zip(old_words).enumerate().filter(|(_, (new, old))| new != old).map(|(number, pair)| {
        let bits = u64::from_le_bytes(*pair.0) ^ u64::from_le_bytes(*pair.1);
        8 * number + bits.trailing_zeros() as usize / 8..8 * number + 8 - bits.leading_zeros() as usize / 8
    });
    let tail = Some(8 * words.len()..image.len()).filter(|tail| old[tail.clone()] != *rest);
    for next in changed.chain(tail) {
        match stretches.last_mut() {
            Some(last) if next.start - last.end <= STRETCH_OVERHEAD => {
                cost += next.end - last.end;
                last.end = next.end;
            }
            _ => {
                cost += STRETCH_OVERHEAD + next.len();
                stretches.push(next);
            }
        }
        if cost > image.len() - image.len() / 8 {
            return None;
        }
    }
    Some(stretches)
}
