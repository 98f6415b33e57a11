//! Colour, for a terminal that wants it.

use std::env;
use std::io::IsTerminal;

use clap::builder::styling::{AnsiColor, Style};

#[derive(Clone, Copy)]
pub struct Palette {
    has_colour: bool,
}

impl Palette {
    pub fn of(stream: &impl IsTerminal) -> Palette {
        let is_refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_dumb = env::var_os("TERM").is_some_and(|terminal| terminal == "dumb");
        Palette { has_colour: stream.is_terminal() && !is_refused && !is_dumb }
    }

    fn paint(self, style: Style, text: &str) -> String {
        if self.has_colour { format!("{style}{text}{style:#}") } else { text.into() }
    }

    pub fn bold(self, text: &str) -> String {
        self.paint(Style::new().bold(), text)
    }

    /// Colours the lines that are taken away and added.
    pub fn diff(self, text: &str) -> String {
        let paint = |line: &str| match line.as_bytes().first() {
            Some(b'-') => self.paint(AnsiColor::Red.on_default(), line),
            Some(b'+') => self.paint(AnsiColor::Green.on_default(), line),
            _ => line.into(),
        };
        text.split('\n').map(paint).collect::<Vec<_>>().join("\n")
    }

    /// Colours the first word of an error or a warning, and its carets.
    pub fn report(self, report: &str) -> String {
        let (level, rest, colour) = match report.split_once(':') {
            Some((level @ "error", rest)) => (level, rest, AnsiColor::Red),
            Some((level @ "warning", rest)) => (level, rest, AnsiColor::Yellow),
            _ => return report.into(),
        };
        let style = colour.on_default().bold();
        let lines = rest.split('\n').map(|line| match line.split_once('|') {
            Some((margin, carets)) if margin.trim().is_empty() => format!("{margin}|{}", self.paint(style, carets)),
            _ => line.into(),
        });
        format!("{}:{}", self.paint(style, level), lines.collect::<Vec<_>>().join("\n"))
    }
}
