"""An engine for Amalgam, a language in which code and data are one node graph.

>>> Engine().eval("(map (lambda (* k (current_value))) xs)", k=2, xs=[1, 2])
[2, 4]
"""

import sys
from pathlib import Path

from ._errors import (
    CancelledError,
    DepthLimitError,
    Error,
    ExitError,
    LimitError,
    MemoryLimitError,
    ParseError,
    RuleError,
    StepLimitError,
)
from ._native import Engine, Entity, Match, Node, Pattern, Rule, RuleSet

__all__ = [
    "CancelledError",
    "DepthLimitError",
    "Engine",
    "Entity",
    "Error",
    "ExitError",
    "LimitError",
    "Match",
    "MemoryLimitError",
    "Node",
    "ParseError",
    "Pattern",
    "Rule",
    "RuleError",
    "RuleSet",
    "StepLimitError",
    "library_path",
    "use_in_howso",
]


def library_path() -> str:
    """The shared library that has Amalgam's C interface."""
    name = {"darwin": "libamlg.dylib", "win32": "amlg.dll"}.get(sys.platform, "libamlg.so")
    return str(Path(__file__).with_name(name))


def use_in_howso() -> None:
    """Makes the Howso Engine run the trainees that are made from now on with this library."""
    from howso import client, engine

    engine.use_client(client.HowsoPandasClient(version_check=False, amalgam={"library_path": library_path()}))
