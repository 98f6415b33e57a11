//! Sorting by a comparison that may fail, or contradict itself.

use crate::error::Result;

/// Which end of the sorted elements is wanted, and how many.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    pub(crate) count: usize,
    pub(crate) is_last: bool,
}

/// The positions below `count`, sorted by whether the earlier of two stays before the later.
pub(crate) fn stable_order(
    count: usize,
    mut stays_before: impl FnMut(usize, usize) -> Result<bool>,
) -> Result<Vec<usize>> {
    let mut positions: Vec<usize> = (0..count).collect();
    merge_sort(&mut positions, &mut Vec::new(), Part { count, is_last: false }, &mut stays_before)?;
    Ok(positions)
}

/// Leaves the wanted part, sorted, at the front of `run`, and returns its length. Each merge keeps
/// only that many, so finding k of n takes about n log k comparisons. Whatever the comparator
/// answers, every element stays once, which the standard library's sorts do not promise without
/// a panic.
pub(crate) fn merge_sort(
    run: &mut [usize],
    merged: &mut Vec<usize>,
    part: Part,
    stays_before: &mut impl FnMut(usize, usize) -> Result<bool>,
) -> Result<usize> {
    if run.len() < 2 {
        return Ok(run.len());
    }
    let (left, right) = run.split_at_mut(run.len() / 2);
    let (left_count, right_count) =
        (merge_sort(left, merged, part, stays_before)?, merge_sort(right, merged, part, stays_before)?);
    let (mut left, mut right) = (&left[..left_count], &right[..right_count]);
    merged.clear();
    while let ([earlier, ..], [later, ..]) = (left, right)
        && (part.is_last || merged.len() < part.count)
    {
        let side = if stays_before(*earlier, *later)? { &mut left } else { &mut right };
        merged.extend(side.split_off_first());
    }
    merged.extend(left.iter().chain(right));
    let count = part.count.min(merged.len());
    let start = if part.is_last { merged.len() - count } else { 0 };
    run[..count].copy_from_slice(&merged[start..start + count]);
    Ok(count)
}
