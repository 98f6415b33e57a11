//! Writing a date or a time in a pattern.

use std::io::Write;

use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::TimeZoneOffsetInfo;

use super::pattern::{Field, Locale, Pattern, Token};

pub(super) struct Moment<'a> {
    pub(super) fields: BrokenDownTime,
    pub(super) zone: Option<TimeZoneOffsetInfo<'a>>,
    pub(super) has_fraction: bool,
}

impl Moment<'_> {
    /// `None` if the pattern asks a time of day for a date or a zone.
    pub(super) fn write(&self, pattern: &Pattern) -> Option<Vec<u8>> {
        let mut out = Vec::new();
        pattern.each_token(&mut |token| match token {
            Token::Literal(byte) => out.write_all(&[byte]).ok(),
            Token::Field(field) => self.write_field(field, pattern.locale, &mut out),
        })?;
        Some(out)
    }

    fn write_field(&self, field: Field, locale: Locale, out: &mut Vec<u8>) -> Option<()> {
        let word = |index: i8| locale.words(field.letter).get(index as usize);
        let half_of_day = || word(self.fields.hour()? / 12);
        let written = match field.letter {
            b'a' | b'A' => write!(out, "{}", word(self.fields.to_date().ok()?.weekday().to_sunday_zero_offset())?),
            b'b' | b'B' | b'h' => write!(out, "{}", word(self.fields.month()? - 1)?),
            b'p' => write!(out, "{}", half_of_day()?),
            b'P' => write!(out, "{}", half_of_day()?.to_lowercase()),
            b'C' => write!(out, "{:02}", self.fields.year()?.div_euclid(100)),
            b'y' => write!(out, "{:02}", self.fields.year()?.abs() % 100),
            b'g' => write!(out, "{:02}", self.fields.to_date().ok()?.iso_week_date().year().abs() % 100),
            b'S' if self.has_fraction && !field.is_modified && !field.is_local => {
                write!(out, "{:02}.{:09}", self.fields.second()?, self.fields.subsec_nanosecond().unwrap_or(0))
            }
            b'Z' => write!(out, "{}", self.zone.as_ref()?.abbreviation()),
            b'z' => {
                let minutes = self.zone.as_ref()?.offset().seconds() / 60;
                let (sign, colon) = (if minutes < 0 { '-' } else { '+' }, if field.is_modified { ":" } else { "" });
                write!(out, "{sign}{:02}{colon}{:02}", minutes.abs() / 60, minutes.abs() % 60)
            }
            letter if field.is_unpadded => return self.fields.format([b'%', b'-', letter], out).ok(),
            letter => return self.fields.format([b'%', letter], out).ok(),
        };
        written.ok()
    }
}
