//! Reading a date or a time by a pattern.

use jiff::SignedDuration;
use jiff::civil::{Date, Time, Weekday};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::pattern::{Locale, Pattern, Token};
use super::{EPOCH, as_name, zone_named};

/// What a text has said so far.
#[derive(Default)]
pub(super) struct Fields {
    date: BrokenDownTime,
    century: Option<i16>,
    short_year: Option<i16>,
    hour: i8,
    is_twelve_hour: bool,
    is_afternoon: Option<bool>,
    minute: i8,
    second: i8,
    nanosecond: i32,
    offset: Option<Offset>,
    zone: Option<TimeZone>,
}

/// White space in the pattern matches any amount, even none. Also gives the text that is left over.
pub(super) fn fields<'a>(pattern: &Pattern, text: &'a [u8]) -> Option<(Fields, &'a [u8])> {
    let (mut fields, mut input) = (Fields::default(), Input(text));
    pattern.each_token(&mut |token| match token {
        Token::Literal(byte) if byte.is_ascii_whitespace() => {
            input.skip_space();
            Some(())
        }
        Token::Literal(byte) => input.eat(byte).then_some(()),
        Token::Field(field) => fields.read(field.letter, pattern.locale, &mut input),
    })?;
    Some((fields, input.0))
}

impl Fields {
    fn read(&mut self, letter: u8, locale: Locale, input: &mut Input) -> Option<()> {
        let date = &mut self.date;
        match letter {
            b'Y' => date.set_year(Some(input.year()?)).ok()?,
            b'C' => self.century = Some(input.number(2)?),
            b'y' => self.short_year = Some(input.number(2)?),
            b'G' => date.set_iso_week_year(Some(input.year()?)).ok()?,
            b'g' => date.set_iso_week_year(Some(nearby_year(input.number(2)?))).ok()?,
            b'm' => date.set_month(Some(input.number(2)?)).ok()?,
            b'b' | b'B' | b'h' => date.set_month(Some(input.word(locale, b"bB")? + 1)).ok()?,
            b'd' => date.set_day(Some(input.number(2)?)).ok()?,
            b'e' => date.set_day(Some(input.skip_space().number(2)?)).ok()?,
            b'j' => date.set_day_of_year(Some(input.number(3)?)).ok()?,
            b'U' => date.set_sunday_based_week(Some(input.number(2)?)).ok()?,
            b'W' => date.set_monday_based_week(Some(input.number(2)?)).ok()?,
            b'V' => date.set_iso_week(Some(input.number(2)?)).ok()?,
            b'a' | b'A' => date.set_weekday(Some(Weekday::from_sunday_zero_offset(input.word(locale, b"aA")?).ok()?)),
            b'w' => date.set_weekday(Some(Weekday::from_sunday_zero_offset(input.number(1)?).ok()?)),
            b'u' => date.set_weekday(Some(Weekday::from_monday_one_offset(input.number(1)?).ok()?)),
            b'H' | b'k' | b'I' | b'l' => {
                (self.hour, self.is_twelve_hour) = (input.skip_space().number(2)?, matches!(letter, b'I' | b'l'));
            }
            b'p' | b'P' => self.is_afternoon = Some(input.word(locale, b"p")? == 1),
            b'M' => self.minute = input.number(2)?,
            b'S' => (self.second, self.nanosecond) = (input.number(2)?, input.nanoseconds()),
            b'z' => self.offset = Some(input.offset()?),
            b'Z' => self.zone = as_name(input.zone_name()?).and_then(zone_named),
            _ => return None,
        }
        Some(())
    }

    /// An offset in the text comes first, then a zone that it names, then `zone`.
    pub(super) fn seconds_since_1970(mut self, zone: &TimeZone) -> Option<f64> {
        let time = Time::new(self.hour_of_day()?, self.minute, self.second, self.nanosecond).ok()?;
        let local = self.date()?.to_datetime(time);
        let offset = self.offset.unwrap_or_else(|| {
            match self.zone.as_ref().unwrap_or(zone).to_ambiguous_timestamp(local).offset() {
                AmbiguousOffset::Unambiguous { offset } => offset,
                AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
            }
        });
        // A timestamp would stop about a day short of each end of the calendar.
        let since_1970 = local.duration_since(EPOCH) - SignedDuration::from_secs(offset.seconds().into());
        Some(since_1970.as_micros() as f64 / 1e6)
    }

    pub(super) fn seconds_since_midnight(&self) -> Option<f64> {
        let seconds = (i64::from(self.hour_of_day()?) * 60 + i64::from(self.minute)) * 60 + i64::from(self.second);
        Some((seconds % 86_400 * 1_000_000_000 + i64::from(self.nanosecond)) as f64 / 1e9)
    }

    fn hour_of_day(&self) -> Option<i8> {
        if !self.is_twelve_hour {
            return Some(self.hour);
        }
        (1..=12).contains(&self.hour).then_some(self.hour % 12 + 12 * i8::from(self.is_afternoon?))
    }

    /// A year or a month alone stands for its first day.
    fn date(&mut self) -> Option<Date> {
        let date = &mut self.date;
        if let Some(year) = self.short_year {
            date.set_year(Some(self.century.map_or(nearby_year(year), |century| century * 100 + year))).ok()?;
        }
        let within_year = [date.day(), date.sunday_based_week(), date.monday_based_week(), date.iso_week()];
        if within_year.iter().all(Option::is_none) && date.day_of_year().is_none() {
            return Date::new(date.year()?, date.month().unwrap_or(1), 1).ok();
        }
        date.to_date().ok()
    }
}

/// The year from 1969 to 2068 that ends in two digits.
fn nearby_year(digits: i16) -> i16 {
    digits + if digits < 69 { 2000 } else { 1900 }
}

struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn eat(&mut self, byte: u8) -> bool {
        self.0.strip_prefix(&[byte]).map(|rest| self.0 = rest).is_some()
    }

    fn skip_space(&mut self) -> &mut Self {
        self.0 = self.0.trim_ascii_start();
        self
    }

    fn take_while(&mut self, most: usize, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.iter().take(most).take_while(|byte| wanted(byte)).count());
        taken
    }

    fn number<T: std::str::FromStr>(&mut self, most_digits: usize) -> Option<T> {
        str::from_utf8(self.take_while(most_digits, u8::is_ascii_digit)).ok()?.parse().ok()
    }

    fn year(&mut self) -> Option<i16> {
        let sign = if self.eat(b'-') { -1 } else { 1 };
        Some(sign * self.number::<i16>(4)?)
    }

    /// The fraction after a number of seconds, or zero if there is none.
    fn nanoseconds(&mut self) -> i32 {
        let [b'.', b'0'..=b'9', ..] = self.0 else { return 0 };
        self.eat(b'.');
        let digits = self.take_while(usize::MAX, u8::is_ascii_digit).iter().chain(&[b'0'; 9]).take(9);
        digits.fold(0, |number, digit| number * 10 + i32::from(digit - b'0'))
    }

    /// `Z`, or a sign and hours, and then perhaps minutes, with or without a colon.
    fn offset(&mut self) -> Option<Offset> {
        let (_, sign) = [(b'Z', 0), (b'+', 1), (b'-', -1)].into_iter().find(|&(mark, _)| self.eat(mark))?;
        if sign == 0 {
            return Some(Offset::UTC);
        }
        let hours: i32 = self.number(2)?;
        let minutes: i32 = if self.eat(b':') { self.number(2)? } else { self.number(2).unwrap_or(0) };
        Offset::from_seconds(sign * (hours * 60 + minutes) * 60).ok()
    }

    fn zone_name(&mut self) -> Option<&'a [u8]> {
        let name = self.take_while(usize::MAX, |byte| byte.is_ascii_alphanumeric() || b"/_+-".contains(byte));
        (!name.is_empty()).then_some(name)
    }

    /// The place in its list of the longest word of these fields that comes next, in either case.
    fn word(&mut self, locale: Locale, letters: &[u8]) -> Option<i8> {
        self.skip_space();
        let words =
            letters.iter().flat_map(|&letter| locale.words(letter).iter().map(|word| word.trim_start()).zip(0..));
        let comes_next = |word: &str| {
            let text = self.0.get(..word.len()).and_then(|text| str::from_utf8(text).ok());
            text.is_some_and(|text| {
                text.chars().flat_map(char::to_lowercase).eq(word.chars().flat_map(char::to_lowercase))
            })
        };
        let (word, place) = words.filter(|(word, _)| comes_next(word)).max_by_key(|(word, _)| word.len())?;
        self.0 = &self.0[word.len()..];
        Some(place)
    }
}
