//! From ECMAScript's syntax to that of the crates. `None` means that the pattern is malformed or too large.
//!
//! Every literal byte comes out as a hexadecimal escape, so a pattern cannot reach the crates' extensions.

use super::backtracker::{TOLL, reference};

/// The parser of `fancy-regex` stops at 64 levels.
const DEEPEST_GROUP: usize = 50;
/// An automaton writes counted repeats out in full, so a short pattern can stand for a large one.
pub(super) const MOST_PARTS: usize = 100_000;
/// Stands for `^`, which the two engines spell differently.
pub(super) const START: &str = "@";
const NAMED_CLASSES: [&str; 12] =
    ["alnum", "alpha", "blank", "cntrl", "digit", "graph", "lower", "print", "punct", "space", "upper", "xdigit"];

#[derive(Default)]
pub(super) struct Translation {
    /// Holds [`START`] and [`TOLL`], for each engine to replace.
    pub(super) syntax: String,
    /// How many parts there are once counted repeats are written out.
    pub(super) size: usize,
    /// Includes group 0, the whole match.
    pub(super) groups: usize,
    /// How many groups, repeats and lookaheads there are, each of which notes positions.
    pub(super) marks: usize,
    pub(super) needs_backtracking: bool,
    pub(super) has_references: bool,
    /// Whether a backreference names a group that holds another.
    pub(super) has_nested_references: bool,
}

pub(super) fn translate(pattern: &[u8]) -> Option<Translation> {
    let rest = Some(pattern).filter(|pattern| pattern.len() <= MOST_PARTS)?;
    let mut translator = Translator { rest, holds_reference: vec![None], ..Translator::default() };
    let Piece { syntax, size, .. } = translator.alternatives().filter(|_| translator.rest.is_empty())?;
    Some(Translation { syntax, size, groups: translator.holds_reference.len(), ..translator.whole })
}

#[derive(Default)]
struct Translator<'a> {
    rest: &'a [u8],
    whole: Translation,
    /// For each group so far. `None` while it is open, when a backreference to it is malformed.
    holds_reference: Vec<Option<bool>>,
    open_groups: usize,
    open_lookaheads: usize,
}

#[derive(Default)]
struct Piece {
    syntax: String,
    size: usize,
    depth: usize,
    can_be_empty: bool,
    has_reference: bool,
}

impl Piece {
    fn new(syntax: impl Into<String>, can_be_empty: bool) -> Piece {
        Piece { syntax: syntax.into(), size: 1, can_be_empty, ..Piece::default() }
    }

    fn append(&mut self, other: Piece) -> Option<()> {
        self.syntax += &other.syntax;
        self.size += other.size;
        self.depth = self.depth.max(other.depth);
        self.has_reference |= other.has_reference;
        (self.size <= MOST_PARTS).then_some(())
    }

    fn enclose(self, opening: &str) -> Option<Piece> {
        let (syntax, depth) = (format!("{opening}{})", self.syntax), self.depth + 1);
        (depth <= DEEPEST_GROUP).then_some(Piece { syntax, depth, size: self.size + 1, ..self })
    }
}

/// One item between square brackets. Only a byte can end a range.
enum Member {
    Byte(u8),
    Class(String),
}

fn literal(byte: u8) -> String {
    format!(r"\x{byte:02x}")
}

/// A POSIX class such as `alpha`, or the class of `\d`, `\s` or `\w` by its letter.
fn named_class(name: &[u8], is_negated: bool) -> Option<Member> {
    let name = match name.to_ascii_lowercase().as_slice() {
        b"d" => "digit",
        b"s" => "space",
        b"w" => "word",
        name => NAMED_CLASSES.into_iter().find(|known| known.as_bytes() == name)?,
    };
    Some(Member::Class(format!("[:{}{name}:]", if is_negated { "^" } else { "" })))
}

impl Translator<'_> {
    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, prefix: &str) -> Option<()> {
        self.eat(prefix).then_some(())
    }

    fn decimal(&mut self) -> Option<usize> {
        let length = self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        str::from_utf8(self.rest.split_off(..length)?).ok()?.parse().ok()
    }

    fn hexadecimal(&mut self, length: usize) -> Option<u32> {
        let digits = self.rest.split_off(..length)?;
        digits.iter().try_fold(0, |number, &digit| Some(number * 16 + char::from(digit).to_digit(16)?))
    }

    fn alternatives(&mut self) -> Option<Piece> {
        let mut all = self.sequence()?;
        while self.eat("|") {
            let alternative = self.sequence()?;
            all.can_be_empty |= alternative.can_be_empty;
            all.append(Piece::new("|", true))?;
            all.append(alternative)?;
        }
        Some(all)
    }

    fn sequence(&mut self) -> Option<Piece> {
        let mut all = Piece { size: 0, ..Piece::new(TOLL, true) };
        while !matches!(self.rest, [] | [b'|' | b')', ..]) {
            let term = self.term()?;
            all.can_be_empty &= term.can_be_empty;
            all.append(term)?;
        }
        all.syntax += TOLL;
        Some(all)
    }

    fn term(&mut self) -> Option<Piece> {
        let assertions = [("^", START), ("$", "$"), (r"\b", r"\b"), (r"\B", r"\B")];
        if let Some((_, syntax)) = assertions.into_iter().find(|(text, _)| self.eat(text)) {
            return Some(Piece::new(syntax, true));
        }
        if let Some(opening) = ["(?=", "(?!"].into_iter().find(|text| self.eat(text)) {
            self.whole.needs_backtracking = true;
            self.open_lookaheads += 1;
            let body = self.group_body()?;
            self.open_lookaheads -= 1;
            return Piece { can_be_empty: true, ..body }.enclose(opening);
        }
        let (mut piece, mut is_repeated) = (self.atom()?, false);
        while let [b'*' | b'+' | b'?' | b'{', ..] = self.rest {
            if std::mem::replace(&mut is_repeated, true) {
                piece = piece.enclose("(?:")?;
            }
            piece = self.repeat(piece)?;
        }
        Some(piece)
    }

    fn group_body(&mut self) -> Option<Piece> {
        self.open_groups = Some(self.open_groups + 1).filter(|&depth| depth <= DEEPEST_GROUP)?;
        self.whole.marks += 1;
        let body = self.alternatives()?;
        self.open_groups -= 1;
        self.expect(")").map(|()| body)
    }

    fn capture(&mut self) -> Option<Piece> {
        let group = self.holds_reference.len();
        self.holds_reference.push(None);
        let mut body = self.group_body()?;
        self.holds_reference[group] = Some(body.has_reference);
        if self.open_lookaheads > 0 {
            // Entered again before its last end, a group of `fancy-regex` keeps its old start, and a
            // backreference to it can panic. One that names itself, even zero times, starts afresh.
            body.syntax += &format!("{}{{0}}{TOLL}", reference(group));
        }
        body.enclose("(")
    }

    fn backreference(&mut self) -> Option<Piece> {
        let group = self.decimal()?;
        let mut syntax = reference(group);
        if self.holds_reference.get(group).copied().flatten()? {
            self.whole.has_nested_references = true;
            // `fancy-regex` multiplies the least lengths along such a chain, which can overflow.
            // An alternative that never matches hides the length.
            syntax = format!("(?:{syntax}|(?!{TOLL}))");
        }
        (self.whole.has_references, self.whole.needs_backtracking) = (true, true);
        Some(Piece { has_reference: true, ..Piece::new(syntax, true) })
    }

    fn atom(&mut self) -> Option<Piece> {
        let syntax = match self.next()? {
            b'(' if self.eat("?:") => return self.group_body()?.enclose("(?:"),
            b'(' => return self.capture(),
            b'[' => return self.class(),
            b'\\' if matches!(self.rest, [b'1'..=b'9', ..]) => return self.backreference(),
            b'\\' if self.eat("u") => {
                let bytes: String = char::from_u32(self.hexadecimal(4)?)?.to_string().bytes().map(literal).collect();
                return Piece::new(format!("{TOLL}{bytes}{TOLL}"), false).enclose("(?:");
            }
            b'\\' => match self.escape()? {
                Member::Byte(byte) => literal(byte),
                Member::Class(class) => format!("[{class}]"),
            },
            b'.' => r"[^\r\n]".into(),
            b'*' | b'+' | b'?' | b'{' => return None,
            byte => literal(byte),
        };
        Some(Piece::new(syntax, false))
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Option<Member> {
        Some(Member::Byte(match self.next()? {
            letter @ (b'd' | b's' | b'w' | b'D' | b'S' | b'W') => {
                return named_class(&[letter], letter.is_ascii_uppercase());
            }
            b'0' => 0,
            b'b' => 0x08,
            b't' => b'\t',
            b'n' => b'\n',
            b'v' => 0x0B,
            b'f' => 0x0C,
            b'r' => b'\r',
            b'c' => self.next().filter(u8::is_ascii_alphabetic)? % 32,
            b'x' => self.hexadecimal(2)?.try_into().ok()?,
            b'u' => self.hexadecimal(4)?.try_into().ok()?,
            b'1'..=b'9' | b'B' => return None,
            byte => byte,
        }))
    }

    /// What follows an opening square bracket.
    fn class(&mut self) -> Option<Piece> {
        let (mut is_negated, mut members, mut size) = (self.eat("^"), String::new(), 1);
        while !self.eat("]") {
            let (first, is_range) = (self.member()?, !self.rest.starts_with(b"-]") && self.eat("-"));
            members += &match first {
                Member::Byte(low) if is_range => match self.member()? {
                    Member::Byte(high) if low <= high => format!("{}-{}", literal(low), literal(high)),
                    _ => return None,
                },
                Member::Byte(byte) => literal(byte),
                Member::Class(class) => (!is_range).then_some(class)?,
            };
            size += 1;
        }
        if members.is_empty() {
            (is_negated, members) = (!is_negated, r"\x00-\xff".into());
        }
        Some(Piece { size, ..Piece::new(format!("[{}{members}]", if is_negated { "^" } else { "" }), false) })
    }

    fn member(&mut self) -> Option<Member> {
        match self.next()? {
            b'\\' => self.escape(),
            b'[' if self.eat(":") => {
                let name = self.rest.split_off(..memchr::memchr(b':', self.rest)?)?;
                self.expect(":]").and(named_class(name, false))
            }
            b'[' if self.eat(".") => self.next().filter(|_| self.eat(".]")).map(Member::Byte),
            b'[' if self.eat("=") => {
                let byte = self.next().filter(|_| self.eat("=]"))?;
                Some(Member::Class(literal(byte.to_ascii_lowercase()) + &literal(byte.to_ascii_uppercase())))
            }
            byte => Some(Member::Byte(byte)),
        }
    }

    /// The least repeats, and the most if there is a limit.
    fn quantifier(&mut self) -> Option<(usize, Option<usize>)> {
        match self.next()? {
            b'*' => Some((0, None)),
            b'+' => Some((1, None)),
            b'?' => Some((0, Some(1))),
            _ => {
                let least = self.decimal()?;
                let most = match self.eat(",") {
                    true if self.rest.starts_with(b"}") => None,
                    true => Some(self.decimal().filter(|&most| most >= least)?),
                    false => Some(least),
                };
                self.expect("}").map(|()| (least, most))
            }
        }
    }

    fn repeat(&mut self, mut body: Piece) -> Option<Piece> {
        let (least, most) = self.quantifier()?;
        let laziness = if self.eat("?") { "?" } else { "" };
        // An automaton never takes a turn that matches nothing, which changes the groups and even the match.
        self.whole.needs_backtracking |= body.can_be_empty && most.is_none();
        self.whole.marks += 1;
        body.size = body.size.checked_mul(most.unwrap_or(least).max(1)).filter(|&size| size < MOST_PARTS)? + 1;
        body.syntax += &format!("{{{least},{}}}{laziness}", most.map(|most| most.to_string()).unwrap_or_default());
        body.can_be_empty |= least == 0;
        Some(body)
    }
}
