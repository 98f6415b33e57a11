//! Choosing the rows that a chain of conditions starts from, so that a selective one need not scan the rest.
//!
//! The conditions still run on the candidates, which only have to include every row that can be in the answer.

use super::filters::Interval;
use super::{Condition, Query, Run};
use crate::entity::columns::Rows;
use crate::node::order::{natural_key, number_rank};
use crate::opcodes::prelude::*;

/// Each index is asked for this many rows, and then for this many times as many as before.
const GROWTH: usize = 4;
/// A scan is faster than an index that gives more than one row in this many.
const LEAST_SELECTIVITY: usize = 64;

/// How a condition can say which rows it wants.
#[derive(Clone, Copy)]
pub(super) enum Access {
    /// It cannot, and it may look at the rows as a whole.
    Scan,
    /// It cannot, but it tests each row by itself, as the next three do.
    Test,
    Named,
    /// Those with one of the values that these operands give.
    Values(fn(&[Node]) -> &[Node]),
    Within(fn(&[Node]) -> Interval<'_>),
    /// The first few by value.
    Ranked {
        is_descending: bool,
    },
    /// The first few by position.
    Leading,
    /// Any few.
    Drawn,
}

enum Found {
    NoIndex,
    TooMany,
    Rows(Vec<usize>),
}

pub(super) fn of(run: &mut Run, chain: &[(&Query, Condition)]) -> Eval<Rows> {
    // Indexes are built even if they are not to be used, so that a later budget cannot tell.
    let few = few(run, chain)?.filter(|_| run.machine.takes_short_cuts());
    Ok(few.unwrap_or_else(|| Rows::all(run.ids.len())))
}

fn few(run: &mut Run, chain: &[(&Query, Condition)]) -> Eval<Option<Rows>> {
    let is_test = |access| matches!(access, Access::Test | Access::Named | Access::Values(_) | Access::Within(_));
    let (tests, later) = chain.split_at(chain.iter().take_while(|(query, _)| is_test(query.access)).count());
    if let [(Query { access: Access::Drawn, .. }, Condition { weights: None, .. }), ..] = chain {
        return Ok(Some(Rows::sparse(Vec::new())));
    }
    let (mut most, mut is_hopeful) = (GROWTH, true);
    while std::mem::take(&mut is_hopeful) && most <= run.ids.len() / LEAST_SELECTIVITY {
        for (query, condition) in tests {
            match passing(run.machine, query.access, condition, most)? {
                Found::NoIndex => {}
                Found::TooMany => is_hopeful = true,
                Found::Rows(rows) => return Ok(Some(Rows::sparse(rows))),
            }
        }
        let picked = later.first().map(|(query, condition)| first(run.machine, query.access, condition, most));
        match picked.transpose()?.unwrap_or((Found::NoIndex, 0)) {
            (Found::NoIndex, _) => {}
            (Found::TooMany, _) => is_hopeful = true,
            (Found::Rows(rows), wanted) => {
                let is_all = rows.len() < most;
                run.rows = Rows::sparse(rows);
                tests.iter().try_for_each(|(query, condition)| (query.apply)(run, condition).map(drop))?;
                if is_all || run.rows.count() >= wanted {
                    return Ok(Some(std::mem::take(&mut run.rows)));
                }
                is_hopeful = true;
            }
        }
        most *= GROWTH;
    }
    Ok(None)
}

/// The rows that can pass a test, if there are no more than `most`.
fn passing(machine: &mut Machine, access: Access, condition: &Condition, most: usize) -> Eval<Found> {
    let mut rows = Vec::new();
    let mut add = |found: &mut dyn Iterator<Item = usize>| rows.extend(found.take(most + 1 - rows.len()));
    match access {
        Access::Named => add(&mut condition.named.iter().copied()),
        Access::Values(values) if values(condition.operands).len() > most => return Ok(Found::TooMany),
        Access::Values(values) => {
            let column = condition.column();
            for value in values(condition.operands) {
                machine.work(1 + value.children().len())?;
                if let Some(rank) = value.as_number().map(number_rank) {
                    let Some(index) = column.by_number(machine)? else { return Ok(Found::NoIndex) };
                    add(&mut index.within(rank, Some(rank)));
                } else {
                    let Some(index) = column.by_class(machine)? else { return Ok(Found::NoIndex) };
                    let class = column.classes(machine)?.class_of(value);
                    add(&mut class.into_iter().flat_map(|class| index.within(class, Some(class))));
                }
            }
        }
        Access::Within(interval) => match interval(condition.operands) {
            Interval::Numbers(low, high) => {
                let Some(index) = condition.column().by_number(machine)? else { return Ok(Found::NoIndex) };
                add(&mut index.within(number_rank(low), Some(number_rank(high))));
            }
            Interval::Texts(low, high) => {
                let Some(index) = condition.column().by_text(machine)? else { return Ok(Found::NoIndex) };
                machine.work(low.len() + high.map_or(0, <[u8]>::len))?;
                let key = |text| Box::from(&natural_key(text)[..]);
                add(&mut index.within(key(low), high.map(key)));
            }
            Interval::Invalid => {}
        },
        _ => return Ok(Found::NoIndex),
    }
    machine.work(rows.len())?;
    Ok(if rows.len() > most { Found::TooMany } else { Found::Rows(rows) })
}

/// The first `most` rows in the order in which a condition picks them, and how many it wants.
fn first(machine: &mut Machine, access: Access, condition: &Condition, most: usize) -> Eval<(Found, usize)> {
    let wanted = match access {
        Access::Ranked { .. } => condition.ranked_count(),
        Access::Leading if condition.operands.at(2).is_null() => condition.selected_positions().end,
        _ => return Ok((Found::NoIndex, 0)),
    };
    if wanted > most {
        return Ok((Found::TooMany, wanted));
    }
    let rows = match access {
        Access::Ranked { is_descending } if condition.ranks_numbers() => {
            condition.column().by_number(machine)?.map(|index| index.first(most, is_descending))
        }
        Access::Ranked { is_descending } => {
            condition.column().by_text(machine)?.map(|index| index.first(most, is_descending))
        }
        _ => Some((0..most).collect()),
    };
    machine.work(rows.as_ref().map_or(0, Vec::len))?;
    Ok((rows.map_or(Found::NoIndex, Found::Rows), wanted))
}
