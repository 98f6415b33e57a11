//! Finding faults as a program runs: undefined variables, the origins of nulls, and strict mode.
//!
//! Whatever these have to say goes through [`Observer::on_warning`](crate::eval::Observer::on_warning)
//! as it happens, so a tool that is to stop at each fault needs only that.

mod nulls;
mod places;
mod reasons;
mod strict;
mod undefined;

pub(super) use places::are_sought;
