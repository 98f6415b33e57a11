#!/usr/bin/env python3
"""Time amlg beside Amalgam 83.0.5 on the programs in benches/programs.

    cargo build --release && benches/compare.py [NAME...] [-n RUNS]

Each side is a whole process, and its fastest run counts. Amalgam gets the better of its single-
and multi-threaded builds, less the time that it takes to start. It comes from the PyPI package
amalgam-lang, which is downloaded once, outside the repository. Linux on x86-64 only.
"""

import argparse
import ctypes
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import NamedTuple

BENCHES = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "amalgam-reference-37.0.0"
LIBRARIES = ("amalgam-st.so", "amalgam-mt.so")
PERMISSIONS = ("std_out_and_std_err", "load", "store", "environment")


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: bytes


class LoadStatus(ctypes.Structure):
    _fields_ = (("loaded", ctypes.c_bool), ("rest", ctypes.c_void_p * 4))


def download() -> None:
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        options = ["--no-deps", "--only-binary=:all:", "--platform", "manylinux_2_28_x86_64", "-d", scratch]
        subprocess.run([sys.executable, "-m", "pip", "download", "-q", *options, "amalgam-lang==37.0.0"], check=True)
        with zipfile.ZipFile(next(Path(scratch).glob("*.whl"))) as wheel:
            for name in LIBRARIES:
                Path(wheel.extract(f"amalgam/lib/linux/amd64/{name}", scratch)).rename(CACHE / name)


def run_in_amalgam(library_name: str, program: str) -> None:
    """The package ships only libraries, so this process stands in for Amalgam's command."""
    library = ctypes.CDLL(str(CACHE / library_name))
    library.LoadEntity.restype = LoadStatus
    no_path = (None, ctypes.c_size_t(0))
    status = library.LoadEntity(b"main", os.fsencode(program), b"", False, b"", b"", b"/dev/stdout", *no_path)
    library.SetEntityPermissions(b"main", json.dumps(dict.fromkeys(PERMISSIONS, True)).encode())
    library.EvalOnEntity(b"main", b"(seq (call (get (retrieve_entity_root) [.null])) .null)")
    os._exit(0 if status.loaded else 1)  # Its teardown is no part of the program.


def measure(*command: str | Path) -> Run:
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    output = process.stdout.read() if process.stdout else b""
    _, status, usage = os.wait4(process.pid, 0)
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1024, output if status == 0 else b"failed")


def measure_amalgam(library_name: str, program: Path) -> Run:
    return measure(sys.executable, __file__, "--in-amalgam", library_name, program)


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("-n", type=int, default=3)
    parser.add_argument("--bin", type=Path, default=BENCHES.parent / "target/release/amlg")
    parser.add_argument("--in-amalgam", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.in_amalgam:
        run_in_amalgam(*args.in_amalgam)
    if not all((CACHE / name).exists() for name in LIBRARIES):
        download()
    with tempfile.NamedTemporaryFile("w", suffix=".amlg") as nothing:
        print(0, file=nothing, flush=True)
        start_up = min(measure_amalgam(LIBRARIES[0], Path(nothing.name)) for _ in range(5)).seconds

    programs = [BENCHES / f"programs/{name}.amlg" for name in args.names] or sorted(BENCHES.glob("programs/*.amlg"))
    ratios: list[float] = []
    differ: list[str] = []
    print("| Program | Amalgam s | amlg s | Speed-up | Amalgam MB | amlg MB |\n|---|--:|--:|--:|--:|--:|")
    for program in programs:
        libraries = LIBRARIES if "||" in program.read_text() else LIBRARIES[:1]
        theirs = min(measure_amalgam(name, program) for name in libraries for _ in range(args.n))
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
