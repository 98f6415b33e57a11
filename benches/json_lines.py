#!/usr/bin/env python3
"""Times filters over JSON Lines in amlg, jaq and jq, and checks that their results agree.

Prints each tool's least CPU time, user plus system, and its peak memory. A tool that is not found is left out.
"""

import argparse
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from itertools import zip_longest
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORDS = ["order", "failed", "retry", "cache", "user", "päivä", "timeout", "sent", 'said "no"', "queue", "ok", "東京"]

# The same filter in Amalgam and in jq's language.
FILTERS = {
    "select": ('(if (>= (get input "status") 500) input)', "select(.status >= 500)"),
    "reshape": (
        '{who (get input ["user" "name"]) tags (size (get input "tags")) slow (> (get input "duration_ms") 250)}',
        "{who: .user.name, tags: (.tags | length), slow: (.duration_ms > 250)}",
    ),
    "copy": ("input", "."),
}


def write_log(path: Path, megabytes: int) -> None:
    draw = random.Random(1)
    with path.open("wb") as file:
        while file.tell() < megabytes * 10**6:
            record = {
                "id": draw.randrange(10**9),
                "timestamp": f"2024-03-{draw.randint(1, 31):02}T{draw.randrange(24):02}:{draw.randrange(60):02}:00Z",
                "status": draw.choice([200] * 7 + [301, 404, 500]),
                "duration_ms": round(draw.expovariate(0.01), 2),
                "user": {"name": f"user{draw.randrange(10**5)}", "is_admin": draw.random() < 0.1, "team": None},
                "tags": draw.sample(WORDS, draw.randrange(4)),
                "message": " ".join(draw.choices(WORDS, k=draw.randint(2, 12))),
            }
            file.write(json.dumps(record, ensure_ascii=False).encode() + b"\n")


def measure(command: list[str], source: Path, result: Path) -> tuple[float, float]:
    """Seconds of CPU time, and megabytes at the peak, which cannot be less than this process has."""
    with source.open("rb") as stdin, result.open("wb") as stdout:
        process = subprocess.Popen(command, stdin=stdin, stdout=stdout)
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{command[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def have_same_values(first: Path, second: Path) -> bool:
    with first.open("rb") as ours, second.open("rb") as theirs:
        pairs = zip_longest(ours, theirs, fillvalue=b'"missing"')
        return all(one == other or json.loads(one) == json.loads(other) for one, other in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--amlg", default=str(ROOT / "target/release/amlg"))
    parser.add_argument("--jaq", default="jaq")
    parser.add_argument("--jq", default="jq")
    parser.add_argument("--megabytes", type=int, default=100)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    peers = {name: path for name in ["jaq", "jq"] if (path := shutil.which(getattr(options, name)))}

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_log(folder / "log", options.megabytes)
        print(f"{'filter':10}{'tool':6}{'CPU s':>8}{'peak MB':>9}{'/ amlg':>8}")
        for title, (code, jq_code) in FILTERS.items():
            commands = {"amlg": [options.amlg, "eval", "--input", "jsonl", "--output", "jsonl", "-e", code]}
            commands |= {tool: [path, "-c", jq_code] for tool, path in peers.items()}
            best: dict[str, tuple[float, float]] = {}
            for tool, command in commands.items():
                best[tool] = min(measure(command, folder / "log", folder / tool) for _ in range(options.runs))
                if not have_same_values(folder / "amlg", folder / tool):
                    sys.exit(f"amlg and {tool} disagree on {title}")
                seconds, megabytes = best[tool]
                print(f"{title:10}{tool:6}{seconds:8.2f}{megabytes:9.0f}{seconds / best['amlg'][0]:8.1f}", flush=True)


if __name__ == "__main__":
    main()
