#!/usr/bin/env python3
"""Time everyday loops at a size n and at ten times that. Linear growth is a ratio near 10.

    cargo build --release && benches/growth.py [WORD...] [-n SIZE] [--most RATIO]

Only the loops whose names have one of the words are run. A figure is the processor time of a whole
process, less that of one that does nothing, and the fastest of three runs. The exit status is 1 if
a ratio is above --most.
"""

import argparse
import math
import os
import resource
import subprocess
import sys
from pathlib import Path

MOST_SECONDS = 5
# Below this, a time is mostly noise and compiling.
LEAST_SECONDS = 0.002

LIST = "(range 1 n)"
TABLE = '(zip (map (lambda (concat "the key " (current_value))) (range 0 (- n 1))) 1)'
ANY_KEY = '(concat "the key " (mod (* i 7919) n))'
ASCII = '(apply "concat" (range "ab" 1 n 1))'
WIDE = '(apply "concat" (range "é語" 1 n 1))'
ENTITIES = "(map (lambda (create_entities (associate \"rank\" (mod (* (current_value 1) 7919) n)))) (range 1 n))"


def loop(start: str, step: str) -> str:
    """A program that starts with `x` and takes a step n times, with `i` counting them."""
    return f'(let {{x {start} i 0}} (while (< i n) {step} (accum "i" 1)))'


def changing(start: str, change: str) -> str:
    return loop(start, f'(assign "x" {change})')


def in_entity(labels: str, step: str) -> str:
    return loop(f'(create_entities "e" {labels})', step)


LOOPS: dict[str, str] = {
    "list: append at the back": changing("[]", "(append x i)"),
    "list: append at the front": changing("[]", "(append [i] x)"),
    "list: append at both ends": changing("[]", "(append i x i)"),
    "list: queue": changing(LIST, "(append (tail x) i)"),
    "list: queue, backwards": changing(LIST, "(append [i] (trunc x))"),
    "list: tail": changing(LIST, "(tail x)"),
    "list: trunc": changing(LIST, "(trunc x)"),
    "list: remove the first": changing(LIST, "(remove x 0)"),
    "list: remove the last": changing(LIST, "(remove x -1)"),
    "list: remove near the front": changing(LIST, "(remove x [1 2])"),
    "list: modify": changing(LIST, "(modify x i 0)"),
    "list: previous_result at the front": "(while (< (current_index) n) (append [1] (previous_result)))",
    "list: reduce at the front": f"(reduce (lambda (append (current_value) (previous_result))) {LIST})",
    "assoc: add": changing("{}", "(append x (associate i 1))"),
    "assoc: add at the front": changing("{}", "(append (associate i 1) x)"),
    "assoc: add without a key": changing("{}", "(append x i)"),
    "assoc: remove in any order": changing(TABLE, f"(remove x {ANY_KEY})"),
    "assoc: remove the oldest": changing(TABLE, "(remove x (first (indices x)))"),
    "assoc: remove the newest": changing(TABLE, "(remove x (last (indices x)))"),
    "assoc: tail": changing(TABLE, "(tail x)"),
    "assoc: trunc": changing(TABLE, "(trunc x)"),
    "assoc: move to the front": changing(TABLE, f"(append (associate {ANY_KEY} 1) x)"),
    "assoc: move to the back": changing(TABLE, f"(append (remove x {ANY_KEY}) (associate {ANY_KEY} i))"),
    "assoc: read between removals": loop(
        TABLE,
        f'(assign "x" (remove x {ANY_KEY})) (size x) (first x) (last x) (size (indices x)) (get x "the key 1")'
        ' (contains_index x i) (keep x "the key 2") (unzip x ["the key 3"]) (accum "x" "count" 1)',
    ),
    "assoc: key at each position": loop(TABLE, "(get (indices x) i)"),
    "string: concat at the back": changing('""', '(concat x "ab")'),
    "string: concat at the front": changing('""', '(concat "ab" x)'),
    "string: concat at both ends": changing('""', '(concat "(" x ")")'),
    "string: size while it grows": changing('""', '(concat x "é" (mod (size x) 10))'),
    "string: size while accum grows it": loop('""', '(accum "x" (if (mod (size x) 2) "a" "é"))'),
    "string: tail": changing(WIDE, "(tail x)"),
    "string: trunc": changing(WIDE, "(trunc x)"),
    "string: queue": changing(WIDE, '(concat (tail x) "é")'),
    "string: substr off the front": changing(WIDE, "(substr x 1)"),
    "string: substr off the back": changing(WIDE, "(substr x 0 -1)"),
    "string: substr at each position, ASCII": loop(ASCII, "(substr x i 1)"),
    "string: substr at each position": loop(WIDE, "(substr x i 1)"),
    "string: substr from the end": loop(WIDE, "(substr x (- -1 i) 1)"),
    "string: replace at each position": changing(ASCII, '(substr x i 1 "c")'),
    "path: append": loop("{rows []}", '(assign "x" "rows" (append (get x "rows") i))'),
    "path: concat": loop('{text ""}', '(assign "x" "text" (concat (get x "text") "ab"))'),
    "path: remove": loop(f"{{table {TABLE}}}", f'(assign "x" "table" (remove (get x "table") {ANY_KEY}))'),
    "path: modify": changing("{rows []}", '(modify x "rows" (append (get x "rows") i))'),
    "zip: grouping": "(zip (lambda (append (current_value 1) (current_value)))"
    f" (map (lambda (mod (current_value) 3)) {LIST}) {LIST})",
    "zip: joining text": "(zip (lambda (concat (current_value 1) (current_value)))"
    f" (map (lambda (mod (current_value) 3)) {LIST}) {LIST})",
    "label: accum": in_entity("{rows []}", '(accum_to_entities "e" {rows [i]})'),
    "label: append": in_entity(
        "(lambda {rows [] add (assign_to_entities {rows (append rows row)})})", '(call_entity "e" "add" {row i})'
    ),
    "label: tail": in_entity(
        f"{{rows {LIST} take (lambda (assign_to_entities {{rows (tail rows)}}))}}", '(call_entity "e" "take")'
    ),
    "label: queue": in_entity(
        f"{{rows {LIST} turn (lambda (assign_to_entities {{rows (append (tail rows) row)}}))}}",
        '(call_entity "e" "turn" {row i})',
    ),
    "label: remove a key": in_entity(
        f"{{table {TABLE}}}",
        f'(assign_to_entities "e" {{table (remove (retrieve_from_entity "e" "table") {ANY_KEY})}})',
    ),
    "label: remove": in_entity(TABLE, f'(remove_from_entities "e" {ANY_KEY})'),
    "query: least, then destroy": loop(ENTITIES, '(destroy_entities (first (contained_entities (query_min "rank" 1))))'),
    "query: narrow range": loop(ENTITIES, '(contained_entities (query_between "rank" i (+ i 2)))'),
}


def seconds(binary: Path, program: str, size: int) -> float:
    """Infinite for a run that fails or takes too long."""
    best = math.inf
    for _ in range(3):
        process = subprocess.Popen(
            [binary, "eval", "-e", f"(let {{n {size}}} {program} 0)"],
            stdout=subprocess.DEVNULL,
        )
        resource.prlimit(process.pid, resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
        _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            return math.inf
        best = min(best, usage.ru_utime + usage.ru_stime)
    return best


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("-n", type=int, default=20_000)
    parser.add_argument("--most", type=float, default=30)
    parser.add_argument("--bin", type=Path, default=Path(__file__).resolve().parent.parent / "target/release/amlg")
    args = parser.parse_args()
    idle, too_steep = seconds(args.bin, "", 0), 0
    print(f"{'':<42} {args.n:>12,} {10 * args.n:>12,} {'ratio':>6}")
    for name, program in LOOPS.items():
        if args.words and not any(word in name for word in args.words):
            continue
        small, large = (seconds(args.bin, program, size) - idle for size in (args.n, 10 * args.n))
        ratio = large / max(small, LEAST_SECONDS) if large < math.inf else math.inf
        too_steep += ratio > args.most
        print(f"{name:<42} {small * 1e3:>9.1f} ms {large * 1e3:>9.1f} ms {ratio:>6.1f}", flush=True)
    return 1 if too_steep else 0


if __name__ == "__main__":
    sys.exit(main())
