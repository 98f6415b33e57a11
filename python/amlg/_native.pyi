from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any, Literal, Self, TypeAlias, final

__all__ = [
    "Engine",
    "Entity",
    "Match",
    "Node",
    "Pattern",
    "Rule",
    "RuleSet",
    "map_batch",
    "unpickle_entity",
    "unpickle_node",
]

# A string is the text of code.
_Code: TypeAlias = str | Node | list[Any] | dict[Any, Any] | float | None
_Seed: TypeAlias = int | str | bytes
_Path: TypeAlias = str | PathLike[str]

@final
class Node:
    """Code, or any other value, as the engine holds it. It never changes, and `==` is the language's `=`."""

    def __new__(cls, code: _Code) -> Self:
        """Parses code."""
    @staticmethod
    def from_value(value: object) -> Node:
        """Converts a value. Here a string is a string."""
    @staticmethod
    def form(opcode: str, *operands: object) -> Node:
        """Builds code: `Node.form("+", Node("x"), 1)`."""
    @property
    def value(self) -> Any:
        """Data as Python's own values. Code stays a node."""
    @property
    def opcode(self) -> str | None: ...
    @property
    def symbol(self) -> str | None: ...
    @property
    def children(self) -> list[Node]:
        """A form's operands, a list's elements or an assoc's values."""
    def pretty(self) -> str:
        """The text, over several lines."""
    def __eq__(self, other: object, /) -> bool: ...
    def __lt__(self, other: Node, /) -> bool: ...
    def __le__(self, other: Node, /) -> bool: ...
    def __gt__(self, other: Node, /) -> bool: ...
    def __ge__(self, other: Node, /) -> bool: ...
    def __hash__(self) -> int: ...

@final
class Engine:
    """Evaluates code, and keeps variables from one evaluation to the next. By default code may only print."""

    def __new__(
        cls,
        *,
        seed: _Seed | None = None,
        permissions: Iterable[str] | None = None,
        max_steps: int | None = None,
        max_memory: int | None = None,
        max_depth: int | None = None,
        threads: int = 0,
        compat: Literal[83] | None = None,
    ) -> Self: ...
    def eval(self, code: _Code, /, **variables: object) -> Any:
        """Sets the variables and evaluates the code. A callable becomes a host function."""
    def run(self, script: _Path, /, **variables: object) -> Any:
        """Runs a script's text, or the file at a `Path`. If its root is an assoc, its keys become labels."""
    def call(self, function: str, /, **keywords: object) -> Any:
        """Calls the function in a variable or a label."""
    def cancel(self) -> None:
        """Stops the running evaluation, from any thread, or else the next."""
    @property
    def permissions(self) -> list[str]: ...
    def create_entity(self, root: _Code) -> Entity:
        """Makes an entity whose labels are an assoc's keys. It has this engine's budgets, and no permissions."""
    def load_entity(
        self,
        source: _Path | bytes,
        *,
        format: str | None = None,
        persistent: bool = False,
        parameters: dict[str, Any] | None = None,
    ) -> Entity:
        """Loads a file, or what `Entity.to_bytes` gave. A persistent entity writes each change to its file."""
    def __getitem__(self, name: str, /) -> Any: ...
    def __setitem__(self, name: str, value: object, /) -> None: ...
    def __contains__(self, name: str, /) -> bool: ...

@final
class Entity:
    """Labels that hold code and data, permissions, a random stream, and other entities. Threads may share one."""

    def call(self, label: str, /, **keywords: object) -> Any: ...
    def eval(self, code: _Code, /, **variables: object) -> Any:
        """Evaluates code as this entity, so that it can use private labels."""
    @property
    def root(self) -> Node: ...
    @property
    def id(self) -> str | None: ...
    @property
    def children(self) -> list[Entity]: ...
    def child(self, id: str) -> Entity | None: ...
    def insert(self, entity: Entity, id: str | None = None) -> Entity:
        """Puts a copy of an entity in this one, and gives the copy."""
    def copy(self) -> Entity: ...
    @property
    def permissions(self) -> list[str]: ...
    def set_permissions(self, names: Iterable[str]) -> None: ...
    def set_seed(self, seed: _Seed) -> None: ...
    def store(
        self,
        path: _Path,
        *,
        format: str | None = None,
        persistent: bool = False,
        parameters: dict[str, Any] | None = None,
    ) -> None: ...
    def to_bytes(self, *, format: str = "caml", parameters: dict[str, Any] | None = None) -> bytes: ...
    def __getitem__(self, label: str, /) -> Any: ...
    def __setitem__(self, label: str, value: object, /) -> None: ...
    def __contains__(self, label: str, /) -> bool: ...

@final
class Match:
    """A node that a pattern matched. `found["a"]` is what `?a` stands for."""

    @property
    def node(self) -> Node: ...
    @property
    def bindings(self) -> dict[str, Any]: ...
    def __getitem__(self, variable: str, /) -> Any: ...

@final
class Pattern:
    """Code with variables, such as `(* ?a 1)`. With `any_order`, operands that commute match in any order."""

    def __new__(cls, text: str, *, any_order: bool = False) -> Self: ...
    def match(self, code: _Code) -> Match | None:
        """Matches this very node."""
    def find(self, code: _Code) -> list[Match]:
        """The matches at and below a node, parents first."""

@final
class Rule:
    """The replacement and the guard are code, or functions of the match. A replacement of `None` is no change."""

    def __new__(
        cls,
        pattern: str,
        replacement: str | Callable[[Match], object],
        *,
        when: str | Callable[[Match], object] | None = None,
        name: str | None = None,
        any_order: bool = False,
    ) -> Self: ...

@final
class RuleSet:
    """Rules, of which the first that matches a node wins."""

    def __new__(cls, rules: Iterable[Rule], *, max_steps: int | None = None) -> Self: ...
    @staticmethod
    def load(path: _Path) -> RuleSet:
        """Reads a file of rules, as `amlg rewrite` does."""
    def apply(self, code: _Code) -> Node:
        """Applies the rules, innermost match first, until none changes anything."""

def map_batch(
    engine: Engine, entity: Entity, code: Node, items: Node, first_index: int, seed: _Seed
) -> tuple[Node, list[tuple[int, Exception]]]: ...
def unpickle_entity(caml: bytes) -> Entity: ...
def unpickle_node(text: bytes) -> Node: ...
