//! The `params` of `load` and `store`.

use super::encoding::Encoding;
use super::output::abridged;
use crate::budget::ledger;
use crate::error::slip_distance;
use crate::node::Node;
use crate::quirks::{Quirk, Quirks};
use crate::syntax::{Layout, Sorting};

/// Those that [`FileParameters::set`] reads.
const FOR_VALUES: [&str; 12] = [
    "all_text",
    "decimal",
    "delimiter",
    "encoding",
    "escape_formulas",
    "exact_numbers",
    "header",
    "load_external_files",
    "pretty_print",
    "sort_keys",
    "strict",
    "transactional",
];
/// Those that are read by name, where they apply.
const OTHERS: [&str; 7] = [
    "escape_contained_resource_names",
    "escape_resource_name",
    "execute_on_load",
    "flatten",
    "include_rand_seeds",
    "parallel_create",
    "require_version_compatibility",
];
const MOST_PROBLEMS: usize = 8;
/// What it takes to look for the name that was meant, and to warn.
const STEPS_PER_PROBLEM: usize = 100;
/// No known name is longer than this.
const LONGEST_NAME: usize = 64;

/// The file parameters that bear on a plain value. docs/data-files.md describes them.
#[derive(Clone, Copy, Default)]
pub(crate) struct FileParameters {
    pub(crate) pretty_print: bool,
    pub(crate) sort_keys: bool,
    /// Keeps the complete children of code that was cut short.
    pub(crate) transactional: bool,
    pub(crate) load_external_files: bool,
    /// Whether what is ambiguous or would be changed fails or passes. Without it there is a warning.
    pub(crate) strict: Option<bool>,
    pub(super) quirks: Quirks,
    /// For an extension under which scripts have stored text that they formatted themselves.
    pub(super) stores_strings_raw: bool,
    pub(super) encoding: Option<Encoding>,
    pub(super) exact_numbers: Option<bool>,
    pub(super) all_text: bool,
    pub(super) delimiter: Option<u8>,
    pub(super) decimal_comma: Option<bool>,
    pub(super) header: Option<Header>,
    pub(super) leaves_formulas: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Header {
    Absent,
    /// The first row that is not a title.
    Present,
    /// Counted from 1.
    OnLine(usize),
}

impl FileParameters {
    /// The defaults, with or without `--compat 83`.
    pub(super) fn new(quirks: Quirks) -> FileParameters {
        let exact_numbers = quirks.contains(Quirk::InexactNumbers).then_some(false);
        FileParameters { quirks, exact_numbers, ..FileParameters::default() }
    }

    /// The defaults for text that is not a file's. No file can lose data by it, so `--compat 83` allows all.
    pub(crate) fn in_memory(quirks: Quirks) -> FileParameters {
        FileParameters {
            strict: quirks.contains(Quirk::SilentConversions).then_some(false),
            ..FileParameters::new(quirks)
        }
    }

    /// Takes an assoc of parameters, and gives a message for each that is ignored. The caller reads
    /// those in `others` itself.
    pub(crate) fn update(&mut self, settings: &Node, others: &[&str]) -> Vec<String> {
        let Some(settings) = settings.as_assoc() else {
            let problem = || format!("the parameters are ignored, since {} is not an assoc", abridged(settings));
            return Vec::from_iter((!settings.is_null()).then(problem));
        };
        let known = || FOR_VALUES.iter().chain(&OTHERS).chain(others).copied();
        let problems = settings.entries().filter_map(|(key, value)| match short_name(key) {
            Some(name) if known().any(|known| known == name) => {
                let wanted = self.set(name, value).err().filter(|_| !value.is_null())?;
                Some(format!("the parameter `{name}` is ignored, since {} is not {wanted}", abridged(value)))
            }
            _ => Some(unknown("parameter", key, "is ignored", known())),
        });
        problems.take(MOST_PROBLEMS).inspect(|_| ledger::note_work(STEPS_PER_PROBLEM)).collect()
    }

    /// Fails with what the value should have been.
    fn set(&mut self, name: &str, value: &Node) -> Result<(), &'static str> {
        let flag = value.is_truthy();
        match name {
            "all_text" => self.all_text = flag,
            "escape_formulas" => self.leaves_formulas = !flag && !value.is_null(),
            "exact_numbers" if !value.is_null() => self.exact_numbers = Some(flag),
            "load_external_files" => self.load_external_files = flag,
            "pretty_print" => self.pretty_print = flag,
            "sort_keys" => self.sort_keys = flag,
            "strict" if !value.is_null() => self.strict = Some(flag),
            "transactional" => self.transactional = flag,
            "encoding" => self.encoding = Some(short_name(value).and_then(Encoding::named).ok_or("a known encoding")?),
            "decimal" => match value.as_bytes() {
                Some([mark @ (b',' | b'.')]) => self.decimal_comma = Some(*mark == b','),
                _ => return Err("\",\" or \".\""),
            },
            "delimiter" => match value.as_bytes() {
                Some(&[byte]) if !b"\"\r\n".contains(&byte) => self.delimiter = Some(byte),
                _ => return Err("one ASCII character that can part fields"),
            },
            "header" => match (value.as_bool(), value.as_number()) {
                (Some(flag), _) => self.header = Some(if flag { Header::Present } else { Header::Absent }),
                (_, Some(line)) if line >= 1.0 => self.header = Some(Header::OnLine(line as usize)),
                _ => return Err("a bool or a line's number"),
            },
            _ => {}
        }
        Ok(())
    }

    /// How code is printed.
    pub(crate) fn layout(&self) -> Layout {
        let sorting = if self.sort_keys { Sorting::All } else { Sorting::None };
        Layout { pretty: self.pretty_print, sorting, ..Layout::EXACT }
    }
}

/// The text of a string that could be a known name. A long one is not read, since nobody pays for that.
pub(crate) fn short_name(node: &Node) -> Option<&str> {
    str::from_utf8(node.as_bytes().filter(|name| name.len() <= LONGEST_NAME)?).ok()
}

/// The known name that a name is likely a slip for.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = (name.len() <= LONGEST_NAME).then(|| name.to_lowercase())?;
    known.into_iter().filter_map(|known| Some((slip_distance(&name, known)?, known))).min().map(|(_, nearest)| nearest)
}

pub(super) fn unknown<'a>(what: &str, name: &Node, effect: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let (shown, nearest) = (abridged(name), short_name(name).and_then(|name| nearest(name, known)));
    let hint = nearest.map(|nearest| format!("; did you mean `{nearest}`?")).unwrap_or_default();
    format!("the {what} {shown} is unknown, and {effect}{hint}")
}
