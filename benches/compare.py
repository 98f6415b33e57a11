#!/usr/bin/env python3
"""Time amlg beside Amalgam 83.0.5 on the programs in benches/programs.

    cargo build --release && benches/compare.py [NAME...] [-n RUNS]

Each side is a whole process, and its fastest run counts. Amalgam gets the better of its single-
and multi-threaded builds, less the time that it takes to start. `amalgam.py` fetches it.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import amalgam

BENCHES = Path(__file__).resolve().parent


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes


def measure(*command: str | Path) -> Run:
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    output = process.stdout.read() if process.stdout else b""
    _, status, usage = os.wait4(process.pid, 0)
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1024, output if status == 0 else b"failed")


def measure_amalgam(program: Path, *options: str) -> Run:
    return measure(sys.executable, amalgam.__file__, *options, program)


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("-n", type=int, default=3)
    parser.add_argument("--bin", type=Path, default=BENCHES.parent / "target/release/amlg")
    args = parser.parse_args()
    amalgam.library()
    with tempfile.NamedTemporaryFile("w", suffix=".amlg") as nothing:
        print(0, file=nothing, flush=True)
        start_up = min(measure_amalgam(Path(nothing.name)) for _ in range(5)).seconds

    programs = [BENCHES / f"programs/{name}.amlg" for name in args.names] or sorted(BENCHES.glob("programs/*.amlg"))
    ratios: list[float] = []
    differ: list[str] = []
    print("| Program | Amalgam s | amlg s | Speed-up | Amalgam MB | amlg MB |\n|---|--:|--:|--:|--:|--:|")
    for program in programs:
        builds: list[list[str]] = [[], ["--threaded"]] if "||" in program.read_text() else [[]]
        theirs = min(measure_amalgam(program, *options) for options in builds for _ in range(args.n))
        ours = min(measure(args.bin, "--compat", "83", program) for _ in range(args.n))
        seconds = theirs.seconds - start_up
        ratios.append(seconds / ours.seconds)
        if theirs.output != ours.output:
            differ.append(program.stem)
        figures = f"{seconds:.2f} | {ours.seconds:.3f} | {ratios[-1]:.1f}x | {theirs.megabytes:.0f} | {ours.megabytes:.0f}"
        print(f"| `{program.stem}` | {figures} |", flush=True)
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.1f}x, least {min(ratios):.1f}x")
    if differ:
        print("The output differs for:", *differ)
    return 1 if differ else 0


if __name__ == "__main__":
    sys.exit(main())
