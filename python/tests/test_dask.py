"""Evaluation on a real cluster of two worker processes."""

import os
import runpy
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import pytest
from distributed import Client, LocalCluster

import amlg.dask
from amlg import Engine, Node, StepLimitError
from amlg.dask import Failure


@pytest.fixture(scope="module")
def cluster() -> Iterator[Client]:
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as workers,
        Client(workers) as client,
    ):
        yield client


@pytest.fixture
def client(cluster: Client) -> Client:
    cluster.wait_for_workers(2, timeout=120)
    return cluster


def test_the_code_is_the_function_of_map(client: Client) -> None:
    code = "(append (* k (current_index)) [(current_value 1)])"
    items = [5, "a", None, {"b": [1]}, Node("(+ 1 2)")]
    expected = Engine().eval(f"(map (lambda {code}) items)", k=2, items=items)
    assert expected[4] == [8, Node("(+ 1 2)")]
    assert amlg.dask.map(client, code, items, variables={"k": 2}) == expected
    assert amlg.dask.map(client, Node(f"(lambda {code})"), iter(items), variables={"k": 2}) == expected
    assert amlg.dask.map(client, code, []) == []


def test_both_workers_take_part(client: Client) -> None:
    assert len(set(amlg.dask.map(client, "(call pid)", range(64), variables={"pid": os.getpid}))) == 2


def test_results_do_not_depend_on_the_split(client: Client) -> None:
    entity = Engine().create_entity("{count 0}")
    entity.insert(Engine().create_entity("{draw (rand)}"), "die")
    code = '(seq (accum_to_entities {count 1}) (accum "k" 1) [count k (rand) (call_entity "die" "draw")])'

    def run(on: Client | None, seed: int | None, batch_size: int | None = None) -> list[Any]:
        return amlg.dask.map(on, code, range(12), variables={"k": 5}, entity=entity, seed=seed, batch_size=batch_size)

    alone = run(None, 1)
    assert all(result[:2] == [1, 6] for result in alone) and entity["count"] == 0
    assert len({draw for result in alone for draw in result[2:]}) == 24
    assert alone == run(client, 1) == run(client, 1, 5) == run(client, 1, 12) != run(client, 2)
    assert run(client, None) != run(client, None)


def test_the_entity_is_sent_to_each_worker_once(client: Client) -> None:
    def transfers(dask_worker: Any) -> int:
        return sum(key[:8] == "amlg_job" for entry in dask_worker.transfer_incoming_log for key in entry["keys"])

    before = sum(client.run(transfers).values())
    entity = Engine().create_entity({"k": 3})
    assert amlg.dask.map(client, "k", range(40), entity=entity, batch_size=1) == [3] * 40
    # One worker has it from the scheduler, and the other from that one.
    assert sum(client.run(transfers).values()) - before == 1


def test_failures_are_reported_by_index(client: Client) -> None:
    code = "(if (= (current_value) 2) (while .true) (call invert {x (current_value 1)}))"
    variables = {"invert": lambda x: 1 / x}
    one, zero, two, four = amlg.dask.map(client, code, [1, 0, 2, 4], variables=variables, max_steps=1000, batch_size=4)
    assert (one, four) == (1, 0.25)
    assert zero.index == 1 and "ZeroDivisionError" in str(zero.error)
    assert two.index == 2 and isinstance(two.error, StepLimitError)


def test_by_default_items_cannot_write_files(client: Client, tmp_path: Path) -> None:
    file = tmp_path / "out.json"
    amlg.dask.map(client, "(store (current_value) 1)", [str(file)])
    assert not file.exists()
    amlg.dask.map(client, "(store (current_value) 1)", [str(file)], permissions=["store"])
    assert file.exists()


def test_bad_arguments_fail_at_once(client: Client) -> None:
    with pytest.raises(amlg.ParseError):
        amlg.dask.map(client, "(+ 1", [1])
    with pytest.raises(TypeError):
        amlg.dask.map(client, "1", {"a": 1})
    with pytest.raises(ValueError, match="batch_size"):
        amlg.dask.map(client, "1", [1], batch_size=0)


def test_only_long_runs_show_progress(capsys: pytest.CaptureFixture[str], monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(amlg.dask, "_SECONDS_BEFORE_PROGRESS", 1000)
    amlg.dask.map(None, "1", range(5))
    monkeypatch.setattr(amlg.dask, "_SECONDS_BEFORE_PROGRESS", 0)
    amlg.dask.map(None, "1", range(5), progress=False)
    assert capsys.readouterr().err == ""
    amlg.dask.map(None, "1", range(5))
    assert "5/5" in capsys.readouterr().err


def test_the_example(client: Client, tmp_path: Path) -> None:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/evolve.py"))
    history = list(example["evolve"](client, generations=3, size=30))
    assert history == list(example["evolve"](None, generations=3, size=30))
    assert history[-1].error < history[0].error
    example["plot"](history, tmp_path / "progress.png")
    assert (tmp_path / "progress.png").read_bytes().startswith(b"\x89PNG")


def test_a_worker_is_killed_midway(client: Client, tmp_path: Path) -> None:
    marker = tmp_path / "killed"

    def kill_once(index: int) -> None:
        if index == 17 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    code = "(seq (call visit {index (current_index 1)}) (+ k (rand)))"
    entity = Engine().create_entity({"k": 3})
    results = amlg.dask.map(client, code, range(40), variables={"visit": kill_once}, entity=entity, seed=1)
    assert marker.exists()
    assert results == amlg.dask.map(None, code, range(40), variables={"visit": lambda index: 0}, entity=entity, seed=1)


def test_an_item_that_kills_every_worker_fails_alone(client: Client) -> None:
    variables = {"die": lambda: os.kill(os.getpid(), signal.SIGKILL)}
    kept, lost = amlg.dask.map(client, "(or (current_value) (call die))", [7, None], variables=variables, batch_size=2)
    assert kept == 7 and isinstance(lost, Failure) and lost.index == 1
