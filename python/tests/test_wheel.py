"""What the wheel holds besides the module."""

import ctypes
import subprocess
import sysconfig
from pathlib import Path

import amlg


def test_the_command() -> None:
    command = Path(sysconfig.get_path("scripts"), "amlg")
    assert subprocess.check_output([command, "-e", "(+ 1 2)"], text=True) == "3\n"


def test_the_c_library() -> None:
    library = ctypes.CDLL(amlg.library_path())
    library.GetVersionString.restype = ctypes.c_char_p
    assert library.GetVersionString().startswith(b"83.")
