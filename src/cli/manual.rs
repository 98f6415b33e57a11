//! The pages of `docs/` and of the opcodes' families, found by name, by heading or by word.

use std::cmp::Reverse;

macro_rules! guides {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../docs/", $name, ".md")))),*] };
}

/// In the order in which they are listed, and in which a heading is looked for.
const GUIDES: &[(&str, &str)] = guides![
    "tutorial",
    "data-files",
    "command-line",
    "finding-faults",
    "debugging",
    "editors",
    "pipelines",
    "testing",
    "cookbook",
    "syntax",
    "rewriting",
    "fate",
    "entities",
    "storage",
    "queries",
    "embedding",
    "python",
    "limits",
    "differences",
    "performance",
    "architecture",
];
const MOST_HITS: usize = 15;
const EXCERPT_CHARACTERS: usize = 96;

pub struct Manual {
    /// The topic and the page of each family of opcodes.
    families: Vec<(String, String)>,
}

/// A heading, and the text up to the next.
struct Section<'a> {
    /// The name by which `amlg help` finds the page.
    page: &'a str,
    is_in_family: bool,
    level: usize,
    heading: &'a str,
    text: &'a str,
}

impl Manual {
    pub fn with_families(mut families: Vec<(String, String)>) -> Manual {
        families.retain(|(_, page)| GUIDES.iter().all(|(_, guide)| guide != page));
        Manual { families }
    }

    pub fn contents() -> String {
        let title = |page: &'static str| page.lines().next().unwrap_or_default().trim_start_matches("# ");
        let lines: String = GUIDES.iter().map(|(name, page)| format!("  {name:16}{}\n", title(page))).collect();
        format!("Or it is a guide, or a heading in one, such as `csv`:\n{lines}\nAny other words are searched for.\n")
    }

    /// A guide goes by its file's name, with or without `docs/` and `.md`, so that the target of a link is a topic.
    pub fn guide(name: &str) -> Option<&'static str> {
        let name = plain(name.trim_start_matches("docs/").trim_end_matches(".md"));
        GUIDES.iter().find(|(known, _)| plain(known) == name).map(|&(_, page)| page)
    }

    /// A guide, or the sections whose heading is the topic, with or without the page's name before it.
    pub fn look_up(&self, topic: &str) -> Option<String> {
        if let Some(guide) = Manual::guide(topic) {
            return Some(guide.into());
        }
        let (topic, sections) = (plain(&topic.replace(".md", "")), self.sections());
        let is_named = |section: &Section| [plain(section.heading), plain(&section.topic())].contains(&topic);
        let at = sections.iter().position(is_named).filter(|_| !topic.is_empty())?;
        let (first, later) = (&sections[at], &sections[at + 1..]);
        let parts = later.iter().take_while(|section| section.level > first.level);
        let mut text =
            [first].into_iter().chain(parts).map(|section| section.text).collect::<String>().trim_end().to_owned();
        text += &format!("\n\nThis is part of `amlg help {}`.\n", first.page);
        text.extend(
            later
                .iter()
                .filter(|section| is_named(section))
                .map(|other| format!("See also `amlg help {}`.\n", other.topic())),
        );
        Some(text + &format!("`amlg help --search {topic}` lists what else mentions it.\n"))
    }

    /// Lists the sections that have all the words, those with the most mentions first.
    pub fn search(&self, words: &str) -> Option<String> {
        let words: Vec<_> = words.split_whitespace().map(str::to_lowercase).collect();
        let mentions = |text: &str| {
            let text = text.to_lowercase();
            words.iter().map(|word| text.matches(word).count()).collect::<Vec<_>>()
        };
        let found_in = |text: &str| mentions(text).iter().filter(|&&count| count > 0).count();
        let mut hits = self.sections();
        hits.retain(|section| !words.is_empty() && found_in(section.text) == words.len());
        hits.sort_by_cached_key(|section| {
            Reverse((found_in(section.heading), mentions(section.text).into_iter().min()))
        });
        let mut list = String::new();
        for section in hits.iter().take(MOST_HITS) {
            let lines = section.text.lines().skip(1).filter(|line| !line.trim().is_empty());
            let line = lines.min_by_key(|line| Reverse(found_in(line))).unwrap_or_default();
            list += &format!("amlg help {}\n    {}\n", section.topic(), excerpt(line.trim(), &words[0]));
        }
        if hits.len() > MOST_HITS {
            list += &format!("… and {} more sections. Another word narrows the search.\n", hits.len() - MOST_HITS);
        }
        (!hits.is_empty()).then_some(list)
    }

    fn sections(&self) -> Vec<Section<'_>> {
        let guides = GUIDES.iter().flat_map(|(name, page)| sections_of(name, page, false));
        guides.chain(self.families.iter().flat_map(|(name, page)| sections_of(name, page, true))).collect()
    }
}

impl Section<'_> {
    /// The words after `amlg help` that show it.
    fn topic(&self) -> String {
        let opcode = self.heading.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
        let needs_no_quotes = |letter: char| letter.is_alphanumeric() || "_:".contains(letter);
        match opcode.filter(|_| self.is_in_family) {
            Some(opcode) if opcode.chars().all(needs_no_quotes) => opcode.into(),
            Some(opcode) => format!("'{opcode}'"),
            _ if self.level == 1 => self.page.into(),
            _ => format!("{} {}", self.page, plain(self.heading)),
        }
    }
}

fn sections_of<'a>(name: &'a str, page: &'a str, is_in_family: bool) -> Vec<Section<'a>> {
    let (mut sections, mut is_code, mut start, mut end) = (Vec::<Section>::new(), false, 0, 0);
    for line in page.split_inclusive('\n') {
        is_code ^= line.starts_with("```");
        let heading = line.trim_start_matches('#');
        if !is_code && heading.len() < line.len() && heading.starts_with(' ') {
            sections.push(Section {
                page: name,
                is_in_family,
                level: line.len() - heading.len(),
                heading: heading.trim(),
                text: "",
            });
            start = end;
        }
        end += line.len();
        if let Some(section) = sections.last_mut() {
            section.text = &page[start..end];
        }
    }
    sections
}

/// The words in lower case, without punctuation, which a shell would need quotes for.
fn plain(text: &str) -> String {
    let words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ").to_lowercase()
}

/// As much of a line as fits, around the word.
fn excerpt(line: &str, word: &str) -> String {
    let found = line.to_ascii_lowercase().find(word).map_or(0, |at| line[..at].chars().count());
    let length = line.chars().count();
    let start = found.saturating_sub(EXCERPT_CHARACTERS / 2).min(length.saturating_sub(EXCERPT_CHARACTERS));
    let [before, after] = [start > 0, start + EXCERPT_CHARACTERS < length].map(|is_cut| if is_cut { "…" } else { "" });
    format!("{before}{}{after}", line.chars().skip(start).take(EXCERPT_CHARACTERS).collect::<String>())
}
