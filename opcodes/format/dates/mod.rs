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
use crate::quirks::Quirk;
use pattern::{Locale, Pattern};
use write::Moment;

/// A generous bound on how much text one byte of a pattern stands for.
const MOST_GROWTH: usize = 128;
/// No time zone or locale has a longer name.
const LONGEST_NAME: usize = 64;
const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

pub(super) struct DateFormat<'a> {
    pattern: Pattern<'a>,
    /// `None` for a time of day.
    zone: Option<TimeZone>,
}

impl<'a> DateFormat<'a> {
    /// A name is `date:` or `time:`, and then a pattern. Options that are ignored go into `problems`.
    pub(super) fn named(
        machine: &mut Machine,
        name: &'a [u8],
        options: &Node,
        problems: &mut Vec<String>,
    ) -> Eval<Option<DateFormat<'a>>> {
        let setting = |key| option(options, key).as_bytes().and_then(as_name).unwrap_or_default();
        let mut note_unknown = |key| {
            let name: &str = setting(key);
            problems
                .extend((!name.is_empty()).then(|| format!("the {key} `{name}` is unknown, so the default is used")));
        };
        let (zone, text) = match name.split_at_checked(5) {
            Some((b"date:", text)) => {
                let zone = zone_named(setting("time_zone")).unwrap_or_else(|| {
                    note_unknown("time_zone");
                    TimeZone::system()
                });
                (Some(zone), text)
            }
            Some((b"time:", text)) => (None, text),
            _ => return Ok(None),
        };
        machine.reserve_bytes(text.len().saturating_mul(MOST_GROWTH))?;
        let locale = Locale::named(setting("locale"), machine.world.follows(Quirk::InstalledLocalesOnly))
            .unwrap_or_else(|| {
                note_unknown("locale");
                Locale::default()
            });
        Ok(Some(DateFormat { pattern: Pattern { text, locale }, zone }))
    }

    /// Also gives what is wrong with the text. As in Amalgam, one that does not fit the pattern reads
    /// as the local midnight that began 1970.
    pub(super) fn read(&self, text: &[u8]) -> (f64, Option<&'static str>) {
        let (fields, rest) = read::fields(&self.pattern, text).unzip();
        let seconds = fields.and_then(|fields| match &self.zone {
            Some(zone) => fields.seconds_since_1970(zone),
            None => fields.seconds_since_midnight(),
        });
        let Some(seconds) = seconds else {
            let start = self.zone.as_ref().and_then(|zone| zone.to_timestamp(EPOCH).ok()).unwrap_or_default();
            return (start.as_second() as f64, Some("does not fit its pattern, and is read as the start of 1970"));
        };
        let has_rest = rest.is_some_and(|rest| !rest.trim_ascii().is_empty());
        (seconds, has_rest.then_some("goes on after its pattern, and the rest is ignored"))
    }

    /// Null for a date beyond the year 9999 in either direction.
    pub(super) fn write(&self, seconds: f64) -> Node {
        let seconds = if seconds.is_finite() { seconds } else { 0.0 };
        let has_fraction = seconds.fract() != 0.0;
        let moment = match &self.zone {
            Some(zone) => {
                // A timestamp stops about a day short of each end of the calendar.
                let (first, last) = (Timestamp::MIN.as_microsecond(), Timestamp::MAX.as_microsecond());
                let microseconds = (seconds * 1e6) as i64;
                let Ok(instant) = Timestamp::from_microsecond(microseconds.clamp(first, last)) else {
                    return Node::NULL;
                };
                let zone = zone.to_offset_info(instant);
                let offset = SignedDuration::from_secs(zone.offset().seconds().into());
                let Ok(local) = EPOCH.checked_add(SignedDuration::from_micros(microseconds) + offset) else {
                    return Node::NULL;
                };
                Moment { fields: local.into(), zone: Some(zone), has_fraction }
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
