//! Cases: code followed by `;=>` and its value, in a `.cases` file or in the `amlg` blocks of Markdown.

use std::mem;
use std::ops::Range;
use std::path::Path;

use amlg::{Compat, Source};

use super::{Outcome, Test, Verdict, cannot};
use crate::Failure;
use crate::arguments::Options;
use crate::project::has_extension;

const MARK: &str = ";=>";
/// Stands for a value that varies.
const ANY_VALUE: &str = "…";
const SEED: &str = "examples";
const STEPS: u64 = 100_000_000;
const NAMED_CHARACTERS: usize = 60;

struct Case {
    /// The numbers of its first and last lines.
    lines: (usize, usize),
    code: String,
    /// Where in the file the rest of the line after the mark is. `None` if the mark is missing.
    expected: Option<Range<usize>>,
    /// `None` is the command's own.
    modes: Option<&'static [Compat]>,
}

/// The cases of a file run in order, so that one can use a file that another has stored.
pub fn run(test: &Test, options: &Options, path: &Path) -> Result<Vec<Outcome>, Failure> {
    let text = std::fs::read_to_string(path).map_err(|error| cannot("read", path, error))?;
    let (mut outcomes, mut accepted, mut copied) = (Vec::new(), String::new(), 0);
    for case in parse(&text, has_extension(path, &["md"])) {
        let place = format!("{}:{}:", path.display(), case.lines.1);
        let code = case.code.split_whitespace().collect::<Vec<_>>().join(" ");
        if !test.selects(&format!("{place} {code}")) {
            continue;
        }
        let verdict = match case.expected.clone() {
            _ if test.list => Verdict::Listed,
            None => Verdict::Failed(format!("this code has no `{MARK}` and value after it\n")),
            Some(span) => {
                let expected = text[span.clone()].trim();
                let runs = case.run(test, options, path)?;
                match runs.iter().find(|run| !run.matches(expected)) {
                    None => Verdict::Passed,
                    Some(wrong) if test.accept && runs.iter().all(|run| run.shown == wrong.shown) => {
                        accepted.extend([&text[copied..span.start], " ", &wrong.shown]);
                        copied = span.end;
                        Verdict::Accepted
                    }
                    Some(wrong) => Verdict::Failed(format!("-{expected}\n+{}\n{}", wrong.shown, wrong.notes)),
                }
            }
        };
        let more = if code.chars().count() > NAMED_CHARACTERS { "…" } else { "" };
        outcomes.push(Outcome { name: format!("{place} {code:.NAMED_CHARACTERS$}{more}"), verdict });
    }
    if copied > 0 {
        Source::new(path.to_string_lossy(), accepted + &text[copied..]).save(path)?;
    }
    Ok(outcomes)
}

struct Run {
    /// As it stands after the mark.
    shown: String,
    is_error: bool,
    /// Lines that help to explain it.
    notes: String,
}

impl Run {
    fn matches(&self, expected: &str) -> bool {
        self.shown == expected || (expected == ANY_VALUE && !self.is_error)
    }
}

impl Case {
    /// Runs once in each mode, in a new engine.
    fn run(&self, test: &Test, options: &Options, path: &Path) -> Result<Vec<Run>, Failure> {
        // The name and the blank lines give messages their true place, and modules their folder.
        let source = Source::new(path.to_string_lossy(), "\n".repeat(self.lines.0 - 1) + &self.code);
        let run = |&compat: &Compat| {
            let (mut engine, (sender, warnings)) = (test.engine(options)?, std::sync::mpsc::sync_channel(8));
            engine
                .set_compat(compat)
                .capture_output()
                .on_warning(move |warning| drop(sender.try_send(warning.clone())));
            if !options.has_seed() {
                engine.set_seed(SEED);
            }
            if !options.limits_steps() {
                engine.set_max_steps(STEPS);
            }
            let outcome = engine.run(&source);
            let mut notes: String = warnings.try_iter().map(|warning| warning.report() + "\n").collect();
            let value = match &outcome {
                Ok(value) => value.to_string().replace('\n', "⏎"),
                Err(error) => {
                    notes += &(error.report() + "\n");
                    format!("error: {:?}", error.kind())
                }
            };
            if compat != options.compat() && compat == Compat::V83 {
                notes += "note: this is with `--compat 83`\n";
            }
            let shown = match engine.take_output() {
                printed if printed.is_empty() => value,
                printed => format!("prints {printed:?}, then {value}"),
            };
            Ok(Run { shown: shown.trim().into(), is_error: outcome.is_err(), notes })
        };
        self.modes.unwrap_or(&[options.compat()]).iter().map(run).collect()
    }
}

fn parse(text: &str, is_markdown: bool) -> Vec<Case> {
    let mut parser = Parser::default();
    // The fence that opened the block, and whether the block is ours.
    let mut block: Option<(&str, bool)> = None;
    let mut end = 0;
    for (number, line) in (1..).zip(lines_of(text)) {
        end += line.len();
        let content = line.trim_end_matches(['\r', '\n']);
        let (content, content_end) = (content.trim_start_matches('\u{FEFF}'), end - (line.len() - content.len()));
        match (block, fence(content).filter(|_| is_markdown)) {
            (None, Some((fence, language))) => block = Some((fence, language == "amlg")),
            (Some((opening, _)), Some((fence, ""))) if fence.starts_with(opening) => {
                parser.end_block(true);
                block = None;
            }
            _ if !is_markdown || block.is_some_and(|(_, is_ours)| is_ours) => parser.line(number, content, content_end),
            _ => {}
        }
    }
    parser.end_block(is_markdown);
    parser.cases
}

/// With their ends, which are LF, CRLF, or CR in a file that has no other.
fn lines_of(text: &str) -> impl Iterator<Item = &str> {
    text.split_inclusive(if text.contains('\n') { '\n' } else { '\r' })
}

/// The run of backticks or tildes that starts a line, and the word after it.
fn fence(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_start();
    let mark = line.chars().next().filter(|mark| "`~".contains(*mark))?;
    let rest = line.trim_start_matches(mark);
    let fence = &line[..line.len() - rest.len()];
    (fence.len() >= 3 && !rest.contains('`')).then(|| (fence, rest.split_whitespace().next().unwrap_or_default()))
}

#[derive(Default)]
struct Parser {
    cases: Vec<Case>,
    /// How many of them are from earlier blocks.
    earlier: usize,
    /// The lines of a case that has not reached its mark.
    code: String,
    first_line: usize,
    is_in_string: bool,
    modes: Option<&'static [Compat]>,
}

impl Parser {
    /// `end` is the line's end in the file.
    fn line(&mut self, number: usize, line: &str, end: usize) {
        if self.code.is_empty() {
            self.first_line = number;
            match line.trim() {
                "; compat 83" => return self.modes = Some(&[Compat::V83]),
                "; both modes" => return self.modes = Some(&[Compat::Manual, Compat::V83]),
                "; default mode" => return self.modes = None,
                "" | ";" => return,
                comment if comment.starts_with("; ") => return,
                _ => {}
            }
        }
        match self.find_mark(line) {
            Some(at) => {
                self.code += &line[..at];
                self.end_case(number, Some(end - line[at + MARK.len()..].len()..end));
            }
            None => self.code.extend([line, "\n"]),
        }
    }

    /// A mark in a string counts only if the line does not close the string, as in a test of that mistake.
    fn find_mark(&mut self, line: &str) -> Option<usize> {
        let mut bytes = line.bytes().enumerate();
        while let Some((at, byte)) = bytes.next() {
            match byte {
                b'"' => self.is_in_string = !self.is_in_string,
                b'\\' if self.is_in_string => drop(bytes.next()),
                b';' | b'#' if !self.is_in_string => return line[at..].find(MARK).map(|offset| at + offset),
                _ => {}
            }
        }
        line.find(MARK).filter(|_| self.is_in_string)
    }

    fn end_case(&mut self, last_line: usize, expected: Option<Range<usize>>) {
        let (lines, code) = ((self.first_line, last_line), mem::take(&mut self.code));
        self.cases.push(Case { lines, code, expected, modes: self.modes });
        self.is_in_string = false;
    }

    /// A block of Markdown with no mark at all is only an illustration.
    fn end_block(&mut self, may_illustrate: bool) {
        let is_illustration = may_illustrate && self.cases.len() == self.earlier;
        if !self.code.is_empty() && !is_illustration {
            self.end_case(self.first_line, None);
        }
        *self = Parser { earlier: self.cases.len(), cases: mem::take(&mut self.cases), ..Parser::default() };
    }
}
