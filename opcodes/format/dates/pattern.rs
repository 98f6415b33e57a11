//! Patterns in the style of `strftime`, and the words that a locale gives them.

use pure_rust_locales::locale_match;

use super::installed::has_locale;

/// How deeply shorthands such as `%c` may stand for others.
const DEEPEST_SHORTHAND: usize = 3;
const FIELDS: &[u8] = b"aAbBCdeGghHIjklmMpPSuUVwWyYzZ";

#[derive(Clone, Copy, Default)]
pub(super) struct Locale(pure_rust_locales::Locale);

impl Locale {
    /// A name such as `fr_FR` or `fr_FR.UTF-8`.
    pub(super) fn named(name: &str, only_if_installed: bool) -> Option<Locale> {
        let name = name.split('.').next().unwrap_or_default();
        // The C library would take a path too, so it is only asked about names that are known here.
        let known = name.parse().ok().filter(|_| !only_if_installed || has_locale(name));
        known.map(Locale).or_else(|| (name == "C").then(Locale::default))
    }

    /// The words of a field that is written as one: days from Sunday, months, or halves of the day.
    pub(super) fn words(self, letter: u8) -> &'static [&'static str] {
        let words: &[&str] = match letter {
            b'a' => locale_match!(self.0 => LC_TIME::ABDAY),
            b'A' => locale_match!(self.0 => LC_TIME::DAY),
            b'b' | b'h' => locale_match!(self.0 => LC_TIME::ABMON),
            b'B' => locale_match!(self.0 => LC_TIME::MON),
            _ => locale_match!(self.0 => LC_TIME::AM_PM),
        };
        // Without them, a twelve-hour time would be ambiguous.
        if words.iter().all(|word| word.is_empty()) { &["AM", "PM"] } else { words }
    }

    fn shorthand(self, letter: u8) -> Option<&'static str> {
        Some(match letter {
            b'c' => locale_match!(self.0 => LC_TIME::D_T_FMT),
            b'x' => locale_match!(self.0 => LC_TIME::D_FMT),
            b'X' => locale_match!(self.0 => LC_TIME::T_FMT),
            b'r' => match locale_match!(self.0 => LC_TIME::T_FMT_AMPM) {
                "" => "%I:%M:%S %p",
                pattern => pattern,
            },
            b'D' => "%m/%d/%y",
            b'F' => "%Y-%m-%d",
            b'R' => "%H:%M",
            b'T' => "%H:%M:%S",
            b'n' => "\n",
            b't' => "\t",
            _ => return None,
        })
    }
}

pub(super) struct Pattern<'a> {
    pub(super) text: &'a [u8],
    pub(super) locale: Locale,
}

#[derive(Clone, Copy)]
pub(super) enum Token {
    Literal(u8),
    Field(Field),
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub(super) letter: u8,
    /// Marked with `-`.
    pub(super) is_unpadded: bool,
    /// Marked with `E` or `O`, which puts a colon in `%z`.
    pub(super) is_modified: bool,
    /// Whether it came from one of the locale's own patterns, which show only whole seconds.
    pub(super) is_local: bool,
}

/// Gives `None` to stop.
type Visit<'a> = &'a mut dyn FnMut(Token) -> Option<()>;

impl Pattern<'_> {
    /// Goes through the pattern with its shorthands written out.
    pub(super) fn each_token(&self, visit: Visit) -> Option<()> {
        self.expand(self.text, 0, false, visit)
    }

    fn expand(&self, mut text: &[u8], depth: usize, is_local: bool, visit: Visit) -> Option<()> {
        while let Some(&byte) = text.split_off_first() {
            if byte != b'%' {
                visit(Token::Literal(byte))?;
                continue;
            }
            let mut marked = |marks: &[u8]| {
                text.first().is_some_and(|mark| marks.contains(mark)) && text.split_off_first().is_some()
            };
            let (is_unpadded, is_modified) = (marked(b"-"), marked(b"EO"));
            let Some(&letter) = text.split_off_first() else { break };
            if FIELDS.contains(&letter) {
                visit(Token::Field(Field { letter, is_unpadded, is_modified, is_local }))?;
            } else if let Some(longhand) = self.locale.shorthand(letter).filter(|_| depth < DEEPEST_SHORTHAND) {
                self.expand(longhand.as_bytes(), depth + 1, is_local || b"cxXr".contains(&letter), visit)?;
            } else {
                // Amalgam turns the percent sign of an unknown field into a space.
                if letter != b'%' {
                    visit(Token::Literal(b' '))?;
                }
                visit(Token::Literal(letter))?;
            }
        }
        Some(())
    }
}
