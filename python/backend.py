"""Builds the wheel: maturin makes the extension module, and this adds the command and the C library.

All three link one build of the engine. `AMLG_PROFILE` names Cargo's profile, which is `release` by default.
"""

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import maturin

PROFILE = os.environ.get("AMLG_PROFILE", "release")
DATA = Path("build")


@contextmanager
def _data_folder() -> Iterator[None]:
    DATA.mkdir(exist_ok=True)
    try:
        yield
    finally:
        shutil.rmtree(DATA)


def _add(file: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(file, folder)


def _add_command_and_library() -> None:
    build = ["cargo", "build", "--locked", "--profile", PROFILE, "-p", "amlg", "-p", "amlg-capi"]
    messages = subprocess.check_output([*build, "--message-format", "json-render-diagnostics"])
    for message in map(json.loads, messages.splitlines()):
        if message["reason"] != "compiler-artifact":
            continue
        if message["executable"]:
            _add(Path(message["executable"]), DATA / "scripts")
        elif message["target"]["name"] == "amlg" and message["target"]["kind"] == ["cdylib"]:
            _add(Path(message["filenames"][0]), DATA / "platlib/amlg")


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: dict[str, Any] | None = None) -> str:
    with _data_folder():
        return str(maturin.prepare_metadata_for_build_wheel(metadata_directory, config_settings))


def build_wheel(
    wheel_directory: str, config_settings: dict[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    if not shutil.which("cargo"):
        raise SystemExit("Building amlg needs Rust's `cargo`, which is not on the path.")
    arguments = ["--profile", PROFILE, *maturin.get_maturin_pep517_args(config_settings)]
    with _data_folder():
        _add_command_and_library()
        return str(maturin.build_wheel(wheel_directory, {"maturin.build-args": arguments}, metadata_directory))
