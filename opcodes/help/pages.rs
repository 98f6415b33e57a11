//! Reading a family's manual page.

use std::mem;

/// Markdown: a title, an introduction, and a section for each opcode.
#[derive(Clone, Copy)]
pub(super) struct Page(pub(super) &'static str);

#[derive(Default)]
pub(crate) struct Section {
    pub(crate) description: String,
    /// Code, and its value.
    pub(crate) examples: Vec<(String, &'static str)>,
}

impl Page {
    pub(super) fn title(self) -> &'static str {
        self.0.lines().next().unwrap_or_default().trim_start_matches("# ")
    }

    /// A page goes by its title, or by the title's first word.
    pub(super) fn is_called(self, name: &str) -> bool {
        self.title().split(' ').take(1).chain([self.title()]).any(|title| title.eq_ignore_ascii_case(name))
    }

    pub(super) fn section(self, opcode: &str) -> Section {
        let heading = format!("## `{opcode}`");
        let lines = self.0.lines().skip_while(|line| *line != heading).skip(1);
        let (mut section, mut code, mut is_code) = (Section::default(), String::new(), false);
        for line in lines.take_while(|line| !line.starts_with("## ")) {
            match line.split_once(";=> ") {
                _ if line == "```amlg" || (is_code && line == "```") => is_code = !is_code,
                Some((last, value)) if is_code => {
                    section.examples.push(((mem::take(&mut code) + last).trim().into(), value));
                }
                None if is_code => code.extend([line, "\n"]),
                _ if line.is_empty() && section.description.ends_with("\n\n") => {}
                _ => section.description.extend([line, "\n"]),
            }
        }
        section
    }
}
