"""Converting values, and nodes."""

import copy
import math
import pickle
from collections import OrderedDict
from typing import Any

import numpy as np
import pytest

from amlg import Engine, Error, Node


def through(value: object) -> Any:
    return Engine().eval("x", x=value)


@pytest.mark.parametrize(
    "value",
    [
        None,
        True,
        0,
        -7,
        2**53,
        0.1,
        1e300,
        math.inf,
        "",
        "é\0😀",
        b"\xff",
        [],
        {},
        [1, [None]],
        {"b": 1, 2: {None: []}},
    ],
)
def test_data_comes_back_the_same(value: object) -> None:
    assert repr(through(value)) == repr(value)


def test_near_relatives_convert() -> None:
    assert repr(through([2.0, math.nan, (1, 2), range(2), b"ok"])) == "[2, None, [1, 2], [0, 1], 'ok']"
    ordered = OrderedDict(a=1, b=2)
    ordered.move_to_end("a")
    assert list(through(ordered)) == ["b", "a"]


@pytest.mark.parametrize(
    ("value", "error"),
    [(2**53 + 1, ValueError), (10**400, OverflowError), ({"a": 1, b"a": 2}, ValueError), ([{1}], TypeError)],
)
def test_what_would_be_changed_is_refused(value: object, error: type[Exception]) -> None:
    with pytest.raises(error):
        through(value)


def test_keys_that_python_cannot_hold_are_nodes() -> None:
    assert Engine().eval('(zip [1 .true [2]] ["a" "b" "c"])') == {1: "a", Node(".true"): "b", Node("[2]"): "c"}


GRID = np.arange(6.0).reshape(2, 3) / 4


@pytest.mark.parametrize(
    "array",
    [
        GRID,
        GRID[0],
        GRID.T,
        GRID[:, ::2],
        GRID.astype(">f8"),
        GRID.astype("f4"),
        GRID > 0.5,
        np.arange(3),
        np.zeros((2, 0)),
        np.array(1.5),
        np.int32(4),
        np.ma.masked_greater(GRID, 0.5),
    ],
)
def test_arrays(array: Any) -> None:
    assert through([array, array]) == [array.tolist()] * 2


def test_depth_is_no_obstacle() -> None:
    deep: list[Any] = []
    for _ in range(100_000):
        deep = [deep]
    back, depth = pickle.loads(pickle.dumps(Node.from_value(deep))).value, 0
    while back:
        back, depth = back[0], depth + 1
    assert depth == 100_000


def test_shared_parts_are_copied_unless_they_are_too_many() -> None:
    first, second = Engine().eval("(let {row [1]} [row row])")
    assert first == second and first is not second
    doubled: list[Any] = [0] * 1000
    for _ in range(100):
        doubled = [doubled] * 50
    back = through(doubled)
    assert back[0] is back[1]


def test_a_value_that_contains_itself_is_refused() -> None:
    ring: list[Any] = []
    ring.append(ring)
    with pytest.raises(ValueError, match="contains itself"):
        through(ring)


def test_code_stays_a_node() -> None:
    [code] = Engine().eval("[(lambda (+ x 1))]")
    assert (str(code), repr(code)) == ("(+ x 1)", "Node('(+ x 1)')")
    assert (code.opcode, code.children[0].symbol, code.children[1].value) == ("+", "x", 1)
    assert Engine().eval(code, x=2) == Engine().eval("(call f {x 2})", f=code) == 3
    assert Node.form("+", Node("x"), 1) == code
    with pytest.raises(Error, match="plus"):
        Node.form("plus")


def test_nodes_compare_and_hash() -> None:
    assert len({Node("(+ x 1)"), Node("(+ 1 x)"), Node("(- x 1)")}) == 2
    assert Node("1") < Node("2")
    assert Node("x") != Node.from_value("x")


@pytest.mark.parametrize(
    "node",
    [
        Node("; why\n||(+ x {b 0.1 a 5e-324})"),
        Node.from_value([b"\xff\r\n\0", '"\\\r\n', -math.inf, 0.1 + 0.2, {1: 1, "1": 2, "a b": None}]),
        Node.from_value("\ufeff"),
        Node(None),
    ],
)
def test_nodes_pickle(node: Node) -> None:
    for twin in pickle.loads(pickle.dumps(node)), copy.deepcopy(node):
        assert (twin, str(twin), twin.value) == (node, str(node), node.value)
