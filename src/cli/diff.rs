//! Unified diffs of the very bytes, so that `patch` applies them whatever the encoding and line ends.

use std::ops::Range;
use std::path::Path;

use imara_diff::{Algorithm, Diff, Hunk, InternedInput, Token};

const CONTEXT_LINES: u32 = 3;

/// Empty if nothing changes. The path `-` is standard input.
pub fn unified(path: &Path, before: &[u8], after: &[u8]) -> Vec<u8> {
    between(path, path, before, after)
}

pub fn between(old_path: &Path, new_path: &Path, before: &[u8], after: &[u8]) -> Vec<u8> {
    if before == after {
        return Vec::new();
    }
    let lines = InternedInput::new(before, after);
    let changes: Vec<Hunk> = Diff::compute(Algorithm::Myers, &lines).hunks().collect();
    let [old, new] = [old_path, new_path].map(|path| if path == "-" { b"<stdin>".into() } else { header_name(path) });
    let mut out = [b"--- ", &old[..], b"\n+++ ", &new[..], b"\n"].concat();
    let write = |out: &mut Vec<u8>, mark: &[u8], side: &[Token], range: Range<u32>| {
        for line in side[range.start as usize..range.end as usize].iter().map(|&line| lines.interner[line]) {
            let end: &[u8] = if line.ends_with(b"\n") { b"" } else { b"\n\\ No newline at end of file\n" };
            out.extend([mark, line, end].concat());
        }
    };
    for group in changes.chunk_by(|a, b| b.before.start - a.before.end <= 2 * CONTEXT_LINES) {
        let (first, last) = (&group[0], &group[group.len() - 1]);
        let above = first.before.start.min(CONTEXT_LINES);
        let below = (lines.before.len() as u32 - last.before.end).min(CONTEXT_LINES);
        let old = first.before.start - above..last.before.end + below;
        let new = first.after.start - above..last.after.end + below;
        out.extend(format!("@@ -{} +{} @@\n", header_range(&old), header_range(&new)).bytes());
        let mut written = old.start;
        for change in group {
            write(&mut out, b" ", &lines.before, written..change.before.start);
            write(&mut out, b"-", &lines.before, change.before.clone());
            write(&mut out, b"+", &lines.after, change.after.clone());
            written = change.before.end;
        }
        write(&mut out, b" ", &lines.before, written..old.end);
    }
    out
}

fn header_range(lines: &Range<u32>) -> String {
    match lines.len() {
        0 => format!("{},0", lines.start),
        1 => lines.end.to_string(),
        count => format!("{},{count}", lines.start + 1),
    }
}

/// `patch` refuses an absolute path or a link, so a file below the working directory is named from there.
/// It ends a name at a space unless a tab follows the name, and reads any other odd one as a C string.
fn header_name(path: &Path) -> Vec<u8> {
    let from_here = || Some(path.canonicalize().ok()?.strip_prefix(std::env::current_dir().ok()?).ok()?.to_owned());
    let is_direct = path.is_relative() && !path.is_symlink() && path.iter().all(|part| part != "..");
    let path = if is_direct { None } else { from_here() }.unwrap_or_else(|| path.into());
    let name = path.as_os_str().as_encoded_bytes();
    let is_odd = |byte: &u8| byte.is_ascii_control() || b"\"\\".contains(byte);
    if !name.iter().any(is_odd) && name.trim_ascii() == name {
        return [name, if name.contains(&b' ') { b"\t" } else { b"" }].concat();
    }
    let escaped = name.iter().flat_map(|byte| if is_odd(byte) { format!("\\{byte:03o}").into() } else { vec![*byte] });
    [b'"'].into_iter().chain(escaped).chain([b'"']).collect()
}
