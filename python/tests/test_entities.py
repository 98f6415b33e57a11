"""Entities."""

import pickle
from pathlib import Path

import pytest

from amlg import Engine, StepLimitError

COUNTER = "{count 0 !secret 7 add (seq (accum_to_entities {count by}) count)}"


def test_labels() -> None:
    counter = Engine().create_entity(COUNTER)
    counter["count"] = 10
    assert counter.call("add", by=5) == counter["count"] == 15
    assert "!secret" not in counter
    assert counter.eval('(+ x (retrieve_from_entity "!secret"))', x=1) == 8
    with pytest.raises(KeyError):
        counter.call("subtract")


def test_contents_are_copied_and_pickled() -> None:
    engine = Engine()
    shelf = engine.create_entity({})
    shelf.insert(engine.create_entity({"price": 3}), "tea")
    twins = [shelf.copy(), pickle.loads(pickle.dumps(shelf)), engine.load_entity(shelf.to_bytes())]
    shelf.children[0]["price"] = 4
    for twin in twins:
        assert [(child.id, child["price"]) for child in twin.children] == [("tea", 3)]
    assert shelf.child("tea") and not shelf.child("cake")


def test_files(tmp_path: Path) -> None:
    file = tmp_path / "counter.caml"
    Engine().create_entity(COUNTER).store(file)
    Engine().load_entity(file, persistent=True).call("add", by=2)
    assert Engine().load_entity(file)["count"] == 2
    with pytest.raises(FileNotFoundError):
        Engine().load_entity(tmp_path / "missing.caml")


def test_an_entity_has_its_engines_budgets_and_no_permissions() -> None:
    entity = Engine(max_steps=1000, permissions="all").create_entity({})
    assert entity.permissions == [] and entity.eval("(system_time)") is None
    entity.set_permissions(["environment"])
    assert entity.eval("(system_time)") > 0
    with pytest.raises(StepLimitError):
        entity.eval("(while .true)")


def test_seeds() -> None:
    entity, draws = Engine().create_entity({}), []
    for seed in 1, 1, 2:
        entity.set_seed(seed)
        draws.append(entity.eval("(rand)"))
    assert draws[0] == draws[1] != draws[2]
