//! Dates as seconds since 1970, and times of day as seconds since midnight.
//!
//! The calendar and the time zones are `jiff`'s, and the locales are those of the GNU C library.
//! Both are compiled in, so by default the results do not depend on what a machine has installed.

mod installed;
mod pattern;
mod read;
mod write;

use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::option;
use crate::eval::{Eval, Machine};
use crate::node::Node;
use pattern::{Locale, Pattern};
use write::Moment;

/// A generous bound on how much text one byte of a pattern stands for.
const MOST_GROWTH: usize = 128;
/// No time zone or locale has a longer name.
const LONGEST_NAME: usize = 64;

pub(super) struct DateFormat<'a> {
    pattern: Pattern<'a>,
    /// `None` for a time of day.
    zone: Option<TimeZone>,
}

impl<'a> DateFormat<'a> {
    /// A name is `date:` or `time:`, and then a pattern.
    pub(super) fn named(machine: &mut Machine, name: &'a [u8], options: &Node) -> Eval<Option<DateFormat<'a>>> {
        let setting = |key| option(options, key).as_bytes().and_then(as_name).unwrap_or_default();
        let (zone, text) = match name.split_at_checked(5) {
            Some((b"date:", text)) => (Some(zone_named(setting("time_zone")).unwrap_or_else(TimeZone::system)), text),
            Some((b"time:", text)) => (None, text),
            _ => return Ok(None),
        };
        machine.reserve_bytes(text.len().saturating_mul(MOST_GROWTH))?;
        let locale = Locale::named(setting("locale"), machine.world.compat_83);
        Ok(Some(DateFormat { pattern: Pattern { text, locale }, zone }))
    }

    /// As in Amalgam, a text that does not fit the pattern reads as the local midnight that began 1970.
    pub(super) fn read(&self, text: &[u8]) -> f64 {
        let fields = read::fields(&self.pattern, text);
        let seconds = match &self.zone {
            Some(zone) => fields.and_then(|fields| fields.seconds_since_1970(zone)).or_else(|| {
                let start = zone.to_timestamp(DateTime::constant(1970, 1, 1, 0, 0, 0, 0));
                start.ok().map(|start| start.as_second() as f64)
            }),
            None => fields.and_then(|fields| fields.seconds_since_midnight()),
        };
        seconds.unwrap_or(0.0)
    }

    /// Null for a date beyond the year 9999 in either direction.
    pub(super) fn write(&self, seconds: f64) -> Node {
        let seconds = if seconds.is_finite() { seconds } else { 0.0 };
        let has_fraction = seconds.fract() != 0.0;
        let moment = match &self.zone {
            Some(zone) => {
                let Ok(instant) = Timestamp::from_microsecond((seconds * 1e6) as i64) else { return Node::NULL };
                Moment {
                    fields: zone.to_datetime(instant).into(),
                    zone: Some(zone.to_offset_info(instant)),
                    has_fraction,
                }
            }
            None => {
                let since_midnight = SignedDuration::from_nanos((seconds % 86_400.0 * 1e9).round() as i64);
                Moment { fields: Time::midnight().wrapping_add(since_midnight).into(), zone: None, has_fraction }
            }
        };
        Node::text(moment.write(&self.pattern).unwrap_or_default())
    }
}

fn as_name(bytes: &[u8]) -> Option<&str> {
    (bytes.len() <= LONGEST_NAME).then(|| str::from_utf8(bytes).ok()).flatten()
}

fn zone_named(name: &str) -> Option<TimeZone> {
    match name {
        "" => None,
        "Z" | "UTC" => Some(TimeZone::UTC),
        _ => TimeZone::get(name).ok(),
    }
}
