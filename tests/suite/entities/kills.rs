//! A process that is killed at any moment loses no change that had returned.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use amlg::{Entity, Storage};

use super::persistence::{formats, persistent, stored};
use super::{eval, outline};
use crate::support::amlg;

const KILLS: usize = 100;
const CHANGES_PER_RUN: usize = 24;

/// One of an endless round of changes, each of which leaves a state of its own.
fn change(index: usize) -> String {
    let round = index / 9;
    let (new, kept, old) =
        (format!("\"new {round}\""), format!("[\"box\" {}]", round + 1), format!("[\"box\" {round}]"));
    match index % 9 {
        0 => r#"(accum_to_entities {n 1 !n 1})"#.into(),
        1 => r#"(call_on_entity "box" (lambda (accum_to_entities {!balance 30})))"#.into(),
        2 => format!("(create_entities {new} {{!round {round}}})"),
        3 => format!("(clone_entities {old} [{new} \"copy\"])"),
        4 => format!("(call_on_entity [{new} \"copy\"] (lambda (remove_from_entities \"!round\")))"),
        5 => format!("(move_entities {new} {kept})"),
        6 => format!("(destroy_entities {old})"),
        7 => format!("(destroy_entities (append {kept} [\"copy\" \"copy\"]))"),
        _ => format!("(assign_to_entities {kept} {{done {round}}})"),
    }
}

/// Makes changes from this one on in a process that is killed, and counts those that it acknowledged.
fn run_until_killed(path: &Path, first: usize, moment: usize) -> usize {
    // Waiting for input at the end keeps the process there to be killed.
    let acknowledged = |index| format!(r#"(call_on_entity "e" (lambda {})) (system "printline" "\n")"#, change(index));
    let changes: String = (first..first + CHANGES_PER_RUN).map(acknowledged).collect();
    let script = format!(
        r#"(seq (load_entity (last argv) "e" .null .true {{execute_on_load .true}}) {changes} (system "readline"))"#
    );
    let mut child =
        amlg().args(["eval", "-e", &script]).arg(path).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    // With no change to wait for, the kill lands as the process starts, loads or rewrites the file.
    let awaited = lines.by_ref().take(moment % 4).count();
    assert_eq!(awaited, moment % 4);
    std::thread::sleep(Duration::from_micros(moment as u64 * if awaited == 0 { 150 } else { 15 }));
    child.kill().and_then(|()| child.wait()).unwrap();
    awaited + lines.count()
}

fn outline_after(entity: &Entity, change: &str) -> String {
    let copy = entity.duplicate().unwrap();
    eval(&copy, change);
    outline(&copy)
}

fn temporary_files(folder: &Path) -> usize {
    let count = |path: &Path| {
        if path.is_dir() { temporary_files(path) } else { path.extension().is_some_and(|found| found == "tmp").into() }
    };
    folder.read_dir().unwrap().map(|file| count(&file.unwrap().path())).sum()
}

fn survives_kills((name, storage): &(&str, Storage)) {
    let folder = tempfile::tempdir().unwrap();
    let (path, persisting) = (folder.path().join(name), storage.clone().persistent(true));
    let model = persistent(&path, storage);
    eval(&model, r#"(create_entities "box" {!balance 0} ["box" 0] {!round -1} ["box" 0 "copy"] {})"#);
    model.end_persistence().unwrap();
    let mut done = 0;
    for moment in 0..KILLS {
        for _ in 0..run_until_killed(&path, done, moment) {
            eval(&model, &change(done));
            done += 1;
        }
        let (found, unacknowledged) = (outline(&stored(&path, storage)), change(done));
        if found == outline(&model) {
            continue;
        }
        // In a folder, a move that is cut short leaves both copies.
        let as_clone = unacknowledged.replace("move_entities", "clone_entities");
        let is_half_moved =
            *name == "folder.amlg" && as_clone != unacknowledged && found == outline_after(&model, &as_clone);
        if is_half_moved {
            eval(&stored(&path, &persisting), &format!("(destroy_entities \"new {}\")", done / 9));
        }
        eval(&model, &unacknowledged);
        done += 1;
        assert_eq!(outline(&stored(&path, storage)), outline(&model), "after kill {moment}, in {unacknowledged}");
    }
    assert!(done > KILLS);
    drop(stored(&path, &persisting));
    assert_eq!(temporary_files(folder.path()), 0);
}

#[test]
fn a_compressed_log_survives() {
    survives_kills(&formats()[0]);
}

#[test]
fn a_text_log_survives() {
    survives_kills(&formats()[1]);
}

#[test]
fn a_folder_survives() {
    survives_kills(&formats()[2]);
}
