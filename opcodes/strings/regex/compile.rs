//! From a pattern to instructions, in one pass. `None` means that the pattern is malformed or too large.

use super::{ByteSet, Instruction, Regex};

const DEEPEST_GROUP: usize = 100;
/// Counted repeats are written out in full, so a short pattern can stand for a great deal of code.
pub(super) const MOST_INSTRUCTIONS: usize = 100_000;
const UNBOUNDED: usize = usize::MAX;

type Code = Vec<Instruction>;

/// On failure, how many instructions had been written.
pub(super) fn compile(pattern: &[u8]) -> Result<Regex, usize> {
    let mut compiler = Compiler { rest: pattern, slots: 2, groups: vec![0], depth: 0, written: 0 };
    let mut code = compiler.alternatives().filter(|_| compiler.rest.is_empty()).ok_or(compiler.written)?;
    code.push(Instruction::Accept);
    Ok(Regex { code, slots: compiler.slots, groups: compiler.groups })
}

struct Compiler<'a> {
    rest: &'a [u8],
    slots: usize,
    groups: Vec<usize>,
    depth: usize,
    written: usize,
}

/// One item between square brackets. Only a byte can end a range.
enum Member {
    Byte(u8),
    Class(ByteSet),
}

impl Member {
    fn into_set(self) -> ByteSet {
        match self {
            Member::Byte(byte) => ByteSet::of([byte]),
            Member::Class(set) => set,
        }
    }
}

impl Compiler<'_> {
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

    fn spend(&mut self, instructions: usize) -> Option<()> {
        self.written = self.written.checked_add(instructions).filter(|&written| written <= MOST_INSTRUCTIONS)?;
        Some(())
    }

    fn new_slots(&mut self, count: usize) -> usize {
        self.slots += count;
        self.slots - count
    }

    fn alternatives(&mut self) -> Option<Code> {
        let (mut code, mut exits) = (Code::new(), Vec::new());
        let mut alternative = self.sequence()?;
        while self.eat("|") {
            self.spend(2)?;
            code.push(Instruction::Fork { first: 1, second: alternative.len() as isize + 2 });
            code.append(&mut alternative);
            exits.push(code.len());
            code.push(Instruction::Jump(0));
            alternative = self.sequence()?;
        }
        code.append(&mut alternative);
        for exit in exits {
            code[exit] = Instruction::Jump((code.len() - exit) as isize);
        }
        Some(code)
    }

    fn sequence(&mut self) -> Option<Code> {
        let mut code = Code::new();
        while !matches!(self.rest, [] | [b'|' | b')', ..]) {
            self.spend(1)?;
            code.append(&mut self.term()?);
        }
        Some(code)
    }

    fn term(&mut self) -> Option<Code> {
        use Instruction::{End, Start, WordBoundary};
        let assertions =
            [("^", Start), ("$", End), (r"\b", WordBoundary { wanted: true }), (r"\B", WordBoundary { wanted: false })];
        if let Some((_, assertion)) = assertions.into_iter().find(|(text, _)| self.eat(text)) {
            return Some(vec![assertion]);
        }
        if let Some((_, wanted)) = [("(?=", true), ("(?!", false)].into_iter().find(|(text, _)| self.eat(text)) {
            let body = self.group_body()?;
            return Some(enclose(Instruction::Lookahead { wanted, length: body.len() + 1 }, body, Instruction::Accept));
        }
        let mut code = self.atom()?;
        while let [b'*' | b'+' | b'?' | b'{', ..] = self.rest {
            let (least, most) = self.quantifier()?;
            let is_greedy = !self.eat("?");
            code = self.repeat(code, least, most, is_greedy)?;
        }
        Some(code)
    }

    fn group_body(&mut self) -> Option<Code> {
        self.depth = Some(self.depth + 1).filter(|&depth| depth <= DEEPEST_GROUP)?;
        let body = self.alternatives()?;
        self.depth -= 1;
        self.expect(")").map(|()| body)
    }

    fn atom(&mut self) -> Option<Code> {
        let set = match self.next()? {
            b'(' if self.eat("?:") => return self.group_body(),
            b'(' => {
                let slot = self.new_slots(2);
                self.groups.push(slot);
                return Some(enclose(Instruction::Save(slot), self.group_body()?, Instruction::Save(slot + 1)));
            }
            b'\\' if matches!(self.rest, [b'1'..=b'9', ..]) => {
                let group = self.decimal()?;
                return Some(vec![Instruction::Backreference(*self.groups.get(group)?)]);
            }
            b'\\' if self.eat("u") => {
                let character = char::from_u32(self.hexadecimal(4)?)?.to_string();
                return Some(character.bytes().map(|byte| Instruction::Byte(ByteSet::of([byte]))).collect());
            }
            b'\\' => self.escape()?.into_set(),
            b'[' => self.class()?,
            b'.' => ByteSet::of(*b"\r\n").complement(),
            b'*' | b'+' | b'?' | b'{' => return None,
            byte => ByteSet::of([byte]),
        };
        Some(vec![Instruction::Byte(set)])
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Option<Member> {
        Some(Member::Byte(match self.next()? {
            letter @ (b'd' | b's' | b'w') => return ByteSet::named(&[letter]).map(Member::Class),
            letter @ (b'D' | b'S' | b'W') => return Some(Member::Class(ByteSet::named(&[letter])?.complement())),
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
    fn class(&mut self) -> Option<ByteSet> {
        let (is_negated, mut set) = (self.eat("^"), ByteSet::default());
        while !self.eat("]") {
            let first = self.member()?;
            set = set.union(if !self.rest.starts_with(b"-]") && self.eat("-") {
                let (Member::Byte(low), Member::Byte(high)) = (first, self.member()?) else { return None };
                (low <= high).then(|| ByteSet::of(low..=high))?
            } else {
                first.into_set()
            });
        }
        Some(if is_negated { set.complement() } else { set })
    }

    fn member(&mut self) -> Option<Member> {
        match self.next()? {
            b'\\' => self.escape(),
            b'[' if self.eat(":") => {
                let name = self.rest.split_off(..memchr::memchr(b':', self.rest)?)?;
                self.expect(":]").and(ByteSet::named(name)).map(Member::Class)
            }
            b'[' if self.eat(".") => self.next().filter(|_| self.eat(".]")).map(Member::Byte),
            b'[' if self.eat("=") => {
                let byte = self.next().filter(|_| self.eat("=]"))?;
                Some(Member::Class(ByteSet::of([byte.to_ascii_lowercase(), byte.to_ascii_uppercase()])))
            }
            byte => Some(Member::Byte(byte)),
        }
    }

    /// The least and the most repeats.
    fn quantifier(&mut self) -> Option<(usize, usize)> {
        match self.next()? {
            b'*' => Some((0, UNBOUNDED)),
            b'+' => Some((1, UNBOUNDED)),
            b'?' => Some((0, 1)),
            _ => {
                let least = self.decimal()?;
                let most = match self.eat(",") {
                    true if self.rest.starts_with(b"}") => UNBOUNDED,
                    true => self.decimal()?,
                    false => least,
                };
                (self.eat("}") && least <= most).then_some((least, most))
            }
        }
    }

    fn repeat(&mut self, body: Code, least: usize, most: usize, is_greedy: bool) -> Option<Code> {
        if let [Instruction::Byte(set)] = body[..] {
            return Some(vec![Instruction::Run { set, least, most, is_greedy }]);
        }
        let copies = if most == UNBOUNDED { least.checked_add(1)? } else { most };
        self.spend(copies.checked_mul(body.len() + 1)?)?;
        let enter_or_skip = |skip: usize| match is_greedy {
            true => Instruction::Fork { first: 1, second: skip as isize },
            false => Instruction::Fork { first: skip as isize, second: 1 },
        };
        let mut code = body.repeat(least);
        if most == UNBOUNDED {
            let (slot, length) = (self.new_slots(1), body.len() + 4);
            code.extend([enter_or_skip(length), Instruction::Save(slot)]);
            code.extend(body);
            code.extend([Instruction::LeaveIfStuck { slot, distance: 2 }, Instruction::Jump(1 - length as isize)]);
        } else {
            for copies_left in (1..=most - least).rev() {
                code.push(enter_or_skip(copies_left * (body.len() + 1)));
                code.extend(&body);
            }
        }
        Some(code)
    }
}

fn enclose(first: Instruction, mut body: Code, last: Instruction) -> Code {
    body.insert(0, first);
    body.push(last);
    body
}
