#!/usr/bin/env python3
"""Check that `amlg --compat 83` gives the results of Amalgam 83.0.5.

    cargo build --release
    benches/conform.py manual [WORD...]          the examples in the release's manual, or those of some
                                                 opcodes or groups
    benches/conform.py random [-n N] [-s SEED]   generated programs

The examples are read from the release as this runs. Where its answer depends on chance, the clock or
the machine, or where it crashes, amlg only has to run the case.
"""

import argparse
import io
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import amalgam
import printed_values
from random_programs import Generator

UNREPEATABLE = re.compile(r"\((rand|mutate\w*|mix\w*|\w*rand_seed|query_sample|system\w*|help)\b")
SEEDS = ("first seed, 17 bytes", "another seed, also long", "and yet a third one here")
MOST_SECONDS = 20
MOST_SHOWN = 600


class Case(NamedTuple):
    group: str
    code: str

    def write(self, folder: str) -> Path:
        """Write a script that prints the code's value."""
        # An `@` reference counts from the root of its own text.
        body = f"(call (parse {amalgam.quote(self.code)}))" if "@(" in self.code else self.code
        script = Path(folder, "case.amlg")
        script.write_text(f"(print (unparse\n{body}\n.true .false .true))", "utf-8", "surrogateescape")
        return script


def manual_examples(words: list[str]) -> Iterator[Case]:
    entity = amalgam.Entity()
    for opcode in entity.evaluate('(help "opcodes")'):
        entry = entity.evaluate(f"(help {amalgam.quote(opcode)})")
        group = entry["opcode_group"]
        if not words or any(word == opcode or word.lower() in group.lower().split() for word in words):
            for example in entry.get("examples") or []:
                yield Case(group, example["example"])


def generated_programs(count: int, seed: int) -> Iterator[Case]:
    generator = Generator(seed)
    return (Case("random", generator.program()) for _ in range(count))


def expected_output(case: Case) -> str | None:
    """What the release prints, if that is the same every time."""
    if UNREPEATABLE.search(case.code):
        return None
    outputs = set()
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            outputs.add(amalgam.output_of(case.write(folder), seed))
    return outputs.pop() if len(outputs) == 1 else None


def abridged(output: str) -> str:
    return " ".join(output.split())[:MOST_SHOWN]


def failure(binary: Path, case: Case, expected: str | None) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        try:
            run = subprocess.run(
                [binary, "--compat", "83", case.write(folder)],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=MOST_SECONDS,
                check=False,
                encoding="utf-8",
                errors="surrogateescape",
            )
        except subprocess.TimeoutExpired:
            return f"no answer in {MOST_SECONDS} s"
    if run.returncode != 0:
        return f"exit {run.returncode}: {abridged(run.stderr)}"
    if expected is not None and not printed_values.same(expected, run.stdout):
        return f"expected {abridged(expected)}\n     got {abridged(run.stdout)}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("suite", choices=("manual", "random"))
    parser.add_argument("words", nargs="*", help="opcodes, or words of a group's title")
    parser.add_argument("-n", type=int, default=500, help="how many programs to generate (500)")
    parser.add_argument("-s", type=int, default=1, metavar="SEED", help="the generator's seed (1)")
    parser.add_argument("--bin", type=Path, default=Path(__file__).resolve().parent.parent / "target/release/amlg")
    parser.add_argument("--allow", type=int, default=0, metavar="N", help="succeed with up to N failures (0)")
    parser.add_argument("--show", type=int, default=5, metavar="N", help="print the first N failures (5)")
    args = parser.parse_intermixed_args()
    if not args.bin.is_file():
        sys.exit(f"There is no binary at {args.bin}: build it, or give --bin")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")

    total, failed, only_run = Counter[str](), Counter[str](), 0
    for case in manual_examples(args.words) if args.suite == "manual" else generated_programs(args.n, args.s):
        expected = expected_output(case)
        total[case.group] += 1
        only_run += expected is None
        if problem := failure(args.bin.resolve(), case, expected):
            failed[case.group] += 1
            if failed.total() <= args.show:
                print(f"--- {case.group}\n{case.code}\n{problem}\n")
    if not total:
        sys.exit("There are no such cases")
    for group, count in failed.items():
        print(f"{group}: {count} of {total[group]} fail")
    print(f"{args.suite}: {total.total() - failed.total()} of {total.total()} pass ({only_run} only had to run)")
    return 1 if failed.total() > args.allow else 0


if __name__ == "__main__":
    sys.exit(main())
