//! The exported functions, called as a host would. Tests share the table of handles, so each has its own names.

use std::ffi::{CStr, CString};
use std::mem::MaybeUninit;
use std::path::Path;
use std::{fs, ptr, thread};

use crate::boundary::{Block, Reply, Text, borrow, or_default};
use crate::calls::*;
use crate::handles::*;
use crate::settings::*;
use crate::storage::*;

const COUNTER: &str = r#"{
    count 0
    !secret 42
    add (seq (accum_to_entities {count by}) count)
    greet (print "hello")
    wait (seq (assign_to_entities {started .true}) (while (not (retrieve_from_entity "done"))) "released")
    quit (system "exit" 1)
}"#;

fn t(text: &CStr) -> Text<'_> {
    text.into()
}

fn c_path(path: &Path) -> CString {
    CString::new(path.to_str().unwrap()).unwrap()
}

fn read(reply: &Reply) -> String {
    // SAFETY: a reply ends in NUL.
    unsafe { CStr::from_ptr(reply.as_ptr().cast()) }.to_str().unwrap().into()
}

fn read_all(array: Block<Reply>, count: usize) -> Vec<String> {
    // SAFETY: the array holds `count` replies, each of which is taken once.
    (0..count).map(|index| read(&unsafe { array.as_ptr().add(index).read() })).collect()
}

fn load_bytes(handle: &CStr, data: &[u8], format: &CStr, ids: &[Text]) -> Status {
    let (no, path) = (t(c""), ids.as_ptr());
    // SAFETY: the pointers and lengths are those of slices.
    unsafe { LoadEntityFromMemory(t(handle), data.as_ptr(), data.len(), t(format), false, no, no, no, path, ids.len()) }
}

fn load_counter(handle: &CStr) {
    assert!(load_bytes(handle, COUNTER.as_bytes(), c"amlg", &[]).loaded);
}

fn load_file(handle: &CStr, file: &Path, persist: bool) -> Status {
    let no = t(c"");
    // SAFETY: there are no ids.
    unsafe { LoadEntity(t(handle), t(&c_path(file)), no, persist, no, no, no, ptr::null(), 0) }
}

fn store(handle: &CStr, file: &Path, persist: bool) -> bool {
    // SAFETY: there are no ids.
    unsafe { StoreEntity(t(handle), t(&c_path(file)), t(c""), persist, t(c""), ptr::null(), 0) }
}

fn get(handle: &CStr, label: &CStr) -> String {
    read(&GetJSONPtrFromLabel(t(handle), t(label)))
}

fn call(handle: &CStr, label: &CStr, json: &CStr) -> String {
    read(&ExecuteEntityJsonPtr(t(handle), t(label), t(json)))
}

fn eval(handle: &CStr, code: &CStr) -> String {
    read(&EvalOnEntity(t(handle), t(code)))
}

#[test]
fn labels_are_read_written_and_called() {
    let handle = c"labels";
    load_counter(handle);
    assert_eq!(call(handle, c"add", cr#"{"by": 5}"#), "5");
    let Logged { json, log } = ExecuteEntityJsonPtrLogged(t(handle), t(c"add"), t(cr#"{"by": 2}"#));
    assert_eq!([read(&json), read(&log)], ["7", "(seq (accum_to_entities {count 2}))"]);
    assert_eq!([c"count", c"!secret", c"missing", c"add"].map(|label| get(handle, label)), ["7", "null", "null", ""]);

    SetJSONToLabel(t(handle), t(c"!secret"), t(cr#"{"b": 1, "a": [true]}"#));
    assert_eq!(eval(handle, c"!secret"), r#"{"b":1,"a":[true]}"#);
    assert_eq!(eval(handle, c"(sort {a 2 b 1})"), r#"{"b":1,"a":2}"#, "it follows Amalgam 83");
}

#[cfg(unix)]
#[test]
fn a_label_runs_without_arguments_and_wide_results_are_decoded() {
    let read_wide = |reply: Block<u32>| -> String {
        // SAFETY: a reply ends in zero, and nothing past that is read.
        let units = (0..).map(|index| unsafe { reply.as_ptr().add(index).read() });
        units.take_while(|&unit| unit != 0).map(|unit| char::from_u32(unit).unwrap()).collect()
    };
    let (handle, root) = (c"wide", r#"{word "é" grow (accum_to_entities {word "😀"}) echo x}"#);
    assert!(load_bytes(handle, root.as_bytes(), c"amlg", &[]).loaded);
    ExecuteEntity(t(handle), t(c"grow"));
    ExecuteEntity(t(c"unknown"), t(c"grow"));
    assert_eq!(read_wide(GetJSONPtrFromLabelWide(t(handle), t(c"word"))), r#""é😀""#);
    assert_eq!(read_wide(ExecuteEntityJsonPtrWide(t(handle), t(c"echo"), t(cr#"{"x": "日本"}"#))), r#""日本""#);
    assert_eq!(read_wide(GetJSONPtrFromLabelWide(t(c"unknown"), t(c"word"))), "");
    assert_eq!([GetVersionStringWide(), GetConcurrencyTypeStringWide()].map(read_wide), ["83.0.5", "MultiThreaded"]);
}

#[test]
fn a_failed_call_gives_nothing_and_harms_nothing() {
    let handle = c"failures";
    load_counter(handle);
    assert_eq!(call(c"unknown", c"add", c""), "");
    assert!(SetEntityPermissions(t(handle), t(cr#"{"system": true}"#)));
    assert_eq!(call(handle, c"quit", c"{"), "", "only the host may end the process");
    SetJSONToLabel(t(handle), t(c"count"), t(c"[1,"));
    let status = load_bytes(handle, b"not caml", c"caml", &[]);
    assert!(!status.loaded && !read(&status.message).is_empty());
    assert!(!load_file(handle, Path::new(""), false).loaded);
    assert_eq!(get(handle, c"count"), "0");
    assert!(!or_default::<bool>(|| panic!("this stays on Rust's side")));
}

#[test]
fn contained_entities_are_loaded_by_path() {
    let handle = c"paths";
    let load_at = |ids: &[&CStr]| {
        let ids: Vec<_> = ids.iter().map(|id| t(id)).collect();
        let status = load_bytes(handle, b"{x 1}", c"amlg", &ids);
        (read(&status.message), read_all(status.entity_path, status.entity_path_len))
    };
    assert_eq!(load_at(&[c"a"]).0, "root entity does not exist");
    load_counter(handle);
    assert_eq!(load_at(&[c"a", c"b"]).0, "invalid entity path");
    assert_eq!(load_at(&[c"a"]).1, ["a"]);
    assert_eq!(load_at(&[c"a", c"b"]).1, ["a", "b"]);
    let made_up = load_at(&[c"a"]).1.remove(1);
    assert_eq!(eval(handle, cr#"(contained_entities "a")"#), format!(r#"["b","{made_up}"]"#));
}

#[test]
fn an_entity_survives_a_trip_through_memory() {
    load_counter(c"original");
    eval(c"original", cr#"(create_entities "child" {x 3})"#);
    let (mut data, mut length, no) = (MaybeUninit::uninit(), MaybeUninit::uninit(), t(c""));
    // SAFETY: there are no ids, and the call sets both results.
    let status = unsafe {
        let (handle, format) = (t(c"original"), t(c"caml"));
        assert!(StoreEntityToMemory(handle, Some(&mut data), Some(&mut length), format, false, no, ptr::null(), 0));
        let data = data.assume_init();
        load_bytes(c"restored", borrow(data.as_ptr(), length.assume_init()), c"caml", &[])
    };
    assert_eq!(read(&status.version), read(&GetVersionString()));
    assert_eq!(eval(c"restored", cr#"(retrieve_from_entity "child" "x")"#), "3");
}

#[test]
fn a_persistent_file_follows_its_entity_to_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let (handle, file) = (c"persistent", folder.path().join("counter.caml"));
    load_counter(handle);
    assert!(store(handle, &file, true));
    assert_eq!(read(&VerifyEntity(t(&c_path(&file))).version), "83.0.5");
    call(handle, c"add", cr#"{"by": 1}"#);
    assert!(load_file(handle, &file, true).loaded);
    call(handle, c"add", cr#"{"by": 2}"#);
    assert!(read(&load_file(c"rival", &file, true).message).contains("locked by another"));
    assert!(load_file(c"reader", &file, false).loaded);
    assert_eq!(get(c"reader", c"count"), "3");

    assert!(store(handle, &file, false));
    DestroyEntity(t(handle));
    assert!(load_file(handle, &file, true).loaded);
    DestroyEntity(t(handle));
    assert!(!file.exists());
}

#[test]
fn a_clone_has_its_own_labels_logs_and_permissions() {
    let folder = tempfile::tempdir().unwrap();
    let [writes, prints] = ["writes", "prints"].map(|name| folder.path().join(name));
    let (source, clone, no) = (c"source", c"clone", t(c""));
    let may_print = |handle| read(&GetEntityPermissions(t(handle))).contains(r#""std_out_and_std_err":true"#);
    load_counter(source);
    assert!(SetEntityPermissions(t(source), t(c"true")));
    assert!(CloneEntity(t(source), t(clone), no, no, false, no, t(&c_path(&writes)), t(&c_path(&prints))));
    assert!(may_print(source) && !may_print(clone));

    assert!(SetEntityPermissions(t(clone), t(cr#"{"std_out_and_std_err": true}"#)));
    assert!(SetEntityPermissions(t(clone), t(cr#"{"load": false}"#)));
    call(clone, c"greet", c"");
    assert_eq!([call(clone, c"add", cr#"{"by": 4}"#), get(source, c"count")], ["4", "0"]);
    DestroyEntity(t(clone));
    assert_eq!(fs::read_to_string(prints).unwrap(), "hello");
    assert!(fs::read_to_string(writes).unwrap().ends_with("(accum_to_entities {count 4})\n)\n"));
    assert_eq!(read(&GetEntityPermissions(t(clone))), "null");

    let mut count = MaybeUninit::uninit();
    // SAFETY: the call sets the count.
    let handles = read_all(GetEntities(Some(&mut count)), unsafe { count.assume_init() } as usize);
    assert!(handles.contains(&"source".into()) && !handles.contains(&"clone".into()));
}

#[test]
fn a_seed_makes_draws_repeatable() {
    load_counter(c"seeded");
    let draw = |seed| SetRandomSeed(t(c"seeded"), t(seed)).then(|| eval(c"seeded", c"(rand)")).unwrap();
    assert_eq!(draw(c"a"), draw(c"a"));
    assert_ne!(draw(c"a"), draw(c"b"));
}

#[test]
fn calls_overlap_on_one_handle() {
    let handle = c"busy";
    load_counter(handle);
    thread::scope(|scope| {
        let waiting = scope.spawn(|| call(handle, c"wait", c""));
        while get(handle, c"started") != "true" {
            thread::yield_now();
        }
        let add = || (0..50).for_each(|_| drop(call(handle, c"add", cr#"{"by": 1}"#)));
        [scope.spawn(add), scope.spawn(add)].into_iter().for_each(|adder| adder.join().unwrap());
        SetJSONToLabel(t(handle), t(c"done"), t(c"true"));
        assert_eq!(waiting.join().unwrap(), r#""released""#);
    });
    assert_eq!(get(handle, c"count"), "100");
}

#[test]
fn settings_are_read_back() {
    load_counter(c"early");
    SetMaxNumThreads(3);
    assert_eq!((GetMaxNumThreads(), eval(c"early", cr#"(system "get_max_num_threads")"#)), (3, "3".into()));
    SetGarbageCollectionParams(t(cr#"{"min_gc_nodes_threshold": 99}"#));
    assert!(read(&GetGarbageCollectionParams()).starts_with(r#"{"min_gc_nodes_threshold":99,"#));
    SetSBFDataStoreEnabled(false);
    assert!(!IsSBFDataStoreEnabled());
}

#[test]
fn the_header_declares_exactly_what_is_exported() {
    let name_before_parenthesis = |line: &str| Some(line.split_once('(')?.0.rsplit([' ', '*']).next()?.to_owned());
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let header = fs::read_to_string(folder.join("include/amlg.h")).unwrap();
    let declarations = header.lines().filter(|line| line.starts_with(char::is_alphabetic));
    let mut declared: Vec<_> = declarations.filter_map(name_before_parenthesis).collect();

    let files = fs::read_dir(folder.join("src")).unwrap();
    let source: String = files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    let mut exported: Vec<_> = source
        .split("(no_mangle)]\n")
        .skip(1)
        .filter_map(|rest| name_before_parenthesis(rest.split_once(" fn ")?.1))
        .collect();
    declared.sort();
    exported.sort();
    assert_eq!((declared.len(), &declared), (31, &exported));
}
