//! What writing a file keeps, and what it cleans up.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use crate::support::{Shell, transcript};

const NOBODY: u32 = 65534;

/// Runs a line of shell in which `amlg` is the binary. With `as_user`, root's rights are given up.
fn sh(shell: &Shell, line: &str, as_user: bool) -> String {
    let (mut command, mut binary) = (Command::new("sh"), Path::new(env!("CARGO_BIN_EXE_amlg")).to_owned());
    if as_user && is_root(shell) {
        // The build folder may be closed to other users.
        let copy = shell.path("amlg");
        fs::hard_link(&binary, &copy).or_else(|_| fs::copy(&binary, &copy).map(drop)).unwrap();
        set_mode(&shell.path(""), 0o755);
        binary = copy;
        command.uid(NOBODY).gid(NOBODY);
    }
    command.current_dir(shell.path("")).arg("-c").arg(format!(r#"amlg() {{ "$0" "$@"; }}; {line}"#)).arg(binary);
    transcript(&command.output().unwrap())
}

fn is_root(shell: &Shell) -> bool {
    fs::metadata(shell.path("")).unwrap().uid() == 0
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

fn read(shell: &Shell, name: &str) -> String {
    fs::read_to_string(shell.path(name)).unwrap()
}

fn names_in(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(folder).unwrap().map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_store_to_a_descriptor_appends_in_order_with_printing() {
    let script =
        r#"(let {to (last argv)} (print "a") (store to "b" "txt") (print "c") (store to [1] "json") (print "d"))"#;
    let shell = Shell::with_files(&[("s.amlg", script)]);
    symlink("/dev/stdout", shell.path("link")).unwrap();
    for path in ["/dev/stdout", "/dev/stderr", "/dev/fd/1", "/dev/fd/3", "link"] {
        for (redirection, kept) in [(">>", "old\n"), (">", "")] {
            sh(&shell, &format!("echo old > log; amlg s.amlg {path} {redirection} log 2>&1 3>&1"), false);
            assert_eq!(read(&shell, "log"), format!("{kept}abc[1]d"), "{path} {redirection}");
        }
        assert_eq!(sh(&shell, &format!("amlg s.amlg {path} 2>&1 3>&1"), false), "abc[1]d", "{path} to a pipe");
    }
}

#[test]
fn an_entity_goes_to_a_stream_only_as_one_file() {
    let script = r#"(seq
        (create_entities "a" {n 1} "b" {} ["b" "c"] {})
        (print "<" (store_entity "/dev/stdout" "a" "amlg") (store_entity "/dev/stdout" "b" "amlg")
          (store_entity "/dev/stdout" "a" "caml" .true) ">"))"#;
    let shell = Shell::with_files(&[("s.amlg", script), ("log", "old\n")]);
    let warnings = sh(&shell, "amlg s.amlg >> log", false);
    assert_eq!(read(&shell, "log"), "old\n<{n 1}\n.true.false.false>");
    assert!(warnings.contains("no folder") && warnings.contains("not a regular file"), "{warnings}");
}

#[test]
fn more_entities_persist_than_the_soft_limit_on_open_files() {
    let script = r#"(print (apply "and" (range
        (lambda (store_entity (concat (current_index) ".caml") (first (create_entities {})) .null .true)) 1 40 1)))"#;
    assert_eq!(sh(&Shell::with_files(&[("s.amlg", script)]), "ulimit -Sn 24; amlg s.amlg", false), ".true");
}

#[test]
fn a_log_that_goes_to_a_descriptor_keeps_what_was_there() {
    let shell = Shell::with_files(&[("s.amlg", r#"(print "a")"#), ("log", "old\n")]);
    sh(&shell, "amlg -q -t /dev/stdout s.amlg >> log; amlg -q -l /dev/fd/3 s.amlg 3>> log", false);
    assert_eq!(read(&shell, "log"), "old\n(seq\n(print \"a\")\n)\na");
}

#[test]
fn a_replaced_file_keeps_its_owner_mode_and_links() {
    let shell = Shell::with_files(&[("s.amlg", "(print (store (get argv 1) (last argv)))")]);
    for (name, has_link) in [("alone.txt", false), ("linked.txt", true)] {
        let path = shell.path(name);
        fs::write(&path, "old text").unwrap();
        if is_root(&shell) {
            chown(&path, Some(1234), Some(5678)).unwrap();
        }
        if has_link {
            fs::hard_link(&path, shell.path("other.txt")).unwrap();
        }
        set_mode(&path, 0o640);
        let facts = || fs::metadata(&path).map(|file| (file.uid(), file.gid(), file.mode(), file.nlink())).unwrap();
        let before = facts();
        for text in ["new", "the-longest-text"] {
            assert_eq!(sh(&shell, &format!("amlg s.amlg {name} {text}"), false), ".true");
            assert_eq!((facts(), read(&shell, name).as_str()), (before, text));
        }
    }
    assert_eq!(read(&shell, "other.txt"), "the-longest-text");
    assert_eq!(names_in(&shell.path("")), ["alone.txt", "linked.txt", "other.txt", "s.amlg"]);
}

#[test]
fn a_dangling_link_gets_its_target() {
    let mut shell = Shell::with_files(&[]);
    fs::create_dir(shell.path("far")).unwrap();
    for (target, link) in [("far/second", "first.txt"), ("../far/end.txt", "far/second"), ("loop.txt", "loop.txt")] {
        symlink(target, shell.path(link)).unwrap();
    }
    assert_eq!(shell.run(&["eval", "-e", r#"(store "first.txt" "text")"#]), ".true\n");
    assert!(shell.path("first.txt").is_symlink() && read(&shell, "far/end.txt") == "text");
    assert!(shell.run(&["eval", "-e", r#"(store "loop.txt" "text")"#]).starts_with(".false"));
}

#[test]
fn a_file_is_replaced_in_a_folder_that_is_closed_or_shared() {
    let script = r#"(map (lambda (print (store (concat (current_value) "/f.txt") "new"))) (tail argv))"#;
    let shell = Shell::with_files(&[("s.amlg", script)]);
    let folders = [("closed", 0o555), ("open", 0o777), ("sticky", 0o1777)];
    for (name, mode) in folders {
        let file = shell.path(name).join("f.txt");
        fs::create_dir(shell.path(name)).and_then(|()| fs::write(&file, "old text")).unwrap();
        set_mode(&file, 0o666);
        set_mode(&shell.path(name), mode);
    }
    assert_eq!(sh(&shell, "amlg s.amlg closed open sticky", true), ".true.true.true");
    for (name, _) in folders {
        let folder = shell.path(name);
        set_mode(&folder, 0o755);
        assert_eq!((names_in(&folder), read(&shell, &format!("{name}/f.txt"))), (vec!["f.txt".into()], "new".into()));
        assert_eq!(folder.join("f.txt").metadata().unwrap().uid(), folder.metadata().unwrap().uid());
    }
}

#[test]
fn a_full_disk_leaves_a_file_in_a_closed_folder_whole() {
    let shell = Shell::with_files(&[("s.amlg", r#"(print (store "closed/f.json" (range 1 50000)))"#)]);
    fs::create_dir(shell.path("closed")).and_then(|()| fs::write(shell.path("closed/f.json"), "[1]")).unwrap();
    set_mode(&shell.path("closed/f.json"), 0o666);
    set_mode(&shell.path("closed"), 0o555);
    assert!(sh(&shell, r#"trap "" XFSZ; ulimit -f 16; amlg s.amlg"#, true).starts_with(".false"));
    set_mode(&shell.path("closed"), 0o755);
    assert_eq!(read(&shell, "closed/f.json"), "[1]");
}

#[cfg(target_os = "linux")]
#[test]
fn only_abandoned_temporary_files_are_removed() {
    // No process id is this large.
    let (abandoned, locked) = (".amlg-99999999-0.tmp", ".amlg-99999999-1.tmp");
    let running = format!(".amlg-{}-0.tmp", std::process::id());
    let mut kept = vec![locked, &running, ".amlg-notes.tmp", ".amlg-99999999-01.tmp", "amlg-99999999-0.tmp", "f.txt"];
    let mut shell = Shell::with_files(&kept.iter().chain([&abandoned]).map(|&name| (name, "x")).collect::<Vec<_>>());
    symlink("f.txt", shell.path(kept.push_mut(".amlg-99999999-2.tmp"))).unwrap();
    let writer = File::open(shell.path(locked)).unwrap();
    writer.lock_shared().unwrap();
    assert_eq!(shell.run(&["eval", "-e", r#"(store "f.txt" "new")"#]), ".true\n");
    kept.sort();
    assert_eq!(names_in(&shell.path("")), kept);
}

#[cfg(target_os = "linux")]
#[test]
fn persisting_clears_the_folders_of_an_entity_that_was_never_finished() {
    // An entity's own file is written last, so a kill can leave folders that belong to nothing.
    let (abandoned, outside) = ("e/new/deep/.amlg-99999999-0.tmp", "other/.amlg-99999999-0.tmp");
    let mut shell = Shell::with_files(&[("e.amlg", "{}"), (abandoned, "x"), (outside, "x")]);
    symlink("../other", shell.path("e/link")).unwrap();
    assert_eq!(shell.run(&["eval", "-e", r#"(load_entity "e.amlg" "e" .null .true)"#]), "\"e\"\n");
    assert!(!shell.path(abandoned).exists());
    assert!(shell.path(outside).exists());
}
