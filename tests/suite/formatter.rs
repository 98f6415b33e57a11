//! `amlg fmt`.

use std::fs;

use amlg::{Engine, Node, Source};
use rand_pcg::Pcg64;
use rand_pcg::rand_core::Rng;

use crate::support::{Shell, as_editors_save, assert_snapshot, files_in};

fn format(text: &str) -> String {
    String::from_utf8(Source::new("text", text).format().unwrap().to_bytes()).unwrap()
}

#[test]
fn layout() {
    let text = r#"

#!/usr/bin/env amlg
  ; What this does.  
( let{a   1.50 "b""\q"
       c
     ;of c
   (list)}   ; trailing
     (print a   (+ 1
  2))




  ||  (map (lambda (concat "a rather long piece of text, " (current_value) ", and another such piece, " (current_index))) items)
  (call f {
  x 1e3 })
  (if (> (size items) 100000) "this is the answer for a long list of items" "and this is the answer for all of the shorter ones")
  [1000000 2000000 3000000 4000000 5000000 6000000 7000000 8000000 9000000 10000000 11000000 12000000 13000000 14000000 15000000]
  (print "two
     lines"
  )
  [ ;nothing
  ]

)  ;end"#;
    assert_snapshot("fmt__layout", &format(text));
}

/// The value with its comments, annotations and marks.
fn meaning(text: &str) -> Vec<u8> {
    let mut shown = Vec::new();
    Engine::new().show(&text.parse::<Node>().unwrap(), &mut shown).unwrap();
    shown
}

fn assert_faithful_and_stable(text: &str) {
    let formatted = format(text);
    let visible = |text: &str| text.split_whitespace().collect::<String>();
    assert_eq!(visible(&formatted), visible(text), "{text}");
    assert_eq!(meaning(&formatted), meaning(text), "{text}");
    assert_eq!(format(&formatted), formatted, "{text}");
}

fn random_node(random: &mut Pcg64, depth: u32, out: &mut String) {
    fn pick<'a>(random: &mut Pcg64, choices: &[&'a str]) -> &'a str {
        choices[random.next_u32() as usize % choices.len()]
    }
    let is_untidy = random.next_u32().is_multiple_of(4);
    let gaps: &[&str] = if is_untidy {
        &[" ", "\n", "\n\n\n\n\t", "\u{A0}", " ;c) \n", "#a\n", " ||", " || \n", " @ "]
    } else {
        &[" "]
    };
    *out += pick(random, gaps);
    if depth == 0 || random.next_u32().is_multiple_of(3) {
        *out +=
            pick(random, &["x", "1.0", ".null", "\"]\n\"", "\"\"", "|é", "a_name_that_takes_up_a_good_part_of_a_line"]);
        return;
    }
    let open = pick(random, &["[", "{", "(if", "( +", "(\nlet", "(;c\nseq", "(assoc", "(", "(\"nope\""]);
    *out += open;
    (0..random.next_u32() % 6).for_each(|_| random_node(random, depth - 1, out));
    *out += pick(random, gaps);
    out.push(match open {
        "[" => ']',
        "{" => '}',
        _ => ')',
    });
}

#[test]
fn meaning_is_kept_and_a_second_pass_changes_nothing() {
    let mut random = Pcg64::new(1, 1);
    for _ in 0..1000 {
        let mut text = String::new();
        random_node(&mut random, 4, &mut text);
        assert_faithful_and_stable(&text);
    }
    for path in [files_in("examples", &["amlg"]), files_in("benches", &["amlg"])].concat() {
        assert_faithful_and_stable(&fs::read_to_string(path).unwrap());
    }
}

#[test]
fn deep_code_stays_small() {
    let formatted = format(&("[".repeat(100_000) + &"]".repeat(100_000)));
    assert!(formatted.len() < 210_000 && format(&formatted) == formatted);
}

#[test]
fn a_file_keeps_its_encoding_and_line_ends() {
    let mut shell = Shell::with_files(&[]);
    for (before, after) in as_editors_save("[ \"é\"\n 2]").into_iter().zip(as_editors_save("[\"é\"\n\t2\n]\n")) {
        fs::write(shell.path("a.amlg"), before).unwrap();
        assert_eq!(shell.run(&["fmt", "a.amlg"]), "");
        assert_eq!(fs::read(shell.path("a.amlg")).unwrap(), after);
    }
    let latin1 = Source::new("latin1", b"[ \"\xE9\"] ;\xFF");
    assert_eq!(latin1.format().unwrap().to_bytes(), b"[\"\xE9\"] ;\xFF\n");
}

#[test]
fn the_command_writes_only_what_it_should() {
    let files = [("broken.amlg", "( + 1"), ("untidy.amlg", "( + 1 )"), ("tidy.amlg", "(+ 1)\n")];
    let mut shell = Shell::with_files(&files);
    let contents = |shell: &Shell| files.map(|(name, _)| fs::read_to_string(shell.path(name)).unwrap());
    shell.run(&["fmt", "--check", "untidy.amlg", "tidy.amlg"]);
    assert_eq!(contents(&shell), files.map(|(_, text)| text));
    shell.run(&["fmt", "broken.amlg", "untidy.amlg", "tidy.amlg"]);
    assert_eq!(contents(&shell), ["( + 1", "(+ 1)\n", "(+ 1)\n"]);
    shell.run(&["fmt", "--check", "untidy.amlg", "tidy.amlg"]);
    shell.pipe("[ 1  2 ]", &["fmt", "-"]);
    shell.pipe("[ 1  2 ]", &["fmt", "--check", "-"]);
    shell.assert_snapshot("fmt__command");
    assert!(shell.run(&["fmt", "data.JSON"]).contains("not an Amalgam source file"));
}
