"""Evaluating: settings, host functions, errors and interruptions."""

import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pytest

import amlg
from amlg import Engine


def test_variables_last() -> None:
    engine = Engine()
    assert engine.eval("(map (lambda (* k (current_value))) xs)", k=2, xs=[1, 2]) == [2, 4]
    engine["code"] = 5
    engine.eval('(accum "k" code)')
    assert engine["k"] == 7 and "k" in engine and "j" not in engine
    with pytest.raises(KeyError):
        engine["j"]


def test_scripts_have_labels(tmp_path: Path) -> None:
    script = tmp_path / "shapes.amlg"
    script.write_text("{area (* width height)}")
    engine = Engine()
    engine.run(script)
    assert engine.call("area", width=3, height=4) == 12
    with pytest.raises(FileNotFoundError, match="missing"):
        engine.run(tmp_path / "missing.amlg")


def test_seeds() -> None:
    seeds: list[Any] = [1, "1", b"1", 2, None, None]
    draws = [Engine(seed=seed).eval("(rand)") for seed in seeds]
    assert draws[0] == draws[1] == draws[2] and len(set(draws)) == 4


def test_by_default_code_may_only_print(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    file = tmp_path / "out.json"
    code = '(seq (print "é" 1) (store file [1]))'
    Engine(permissions=[]).eval(code, file=str(file))
    assert capsys.readouterr().out == ""
    Engine().eval(code, file=str(file))
    assert capsys.readouterr().out == "é1" and not file.exists()
    Engine(permissions=["store"]).eval(code, file=str(file))
    assert file.exists()


@pytest.mark.parametrize("settings", [{"permissions": ["lode"]}, {"compat": 82}, {"seed": 0.5}, {"max_steps": -1}])
def test_bad_settings(settings: dict[str, Any]) -> None:
    with pytest.raises((ValueError, TypeError, OverflowError)):
        Engine(**settings)


@pytest.mark.parametrize(
    ("settings", "code", "error"),
    [
        ({"max_steps": 1000}, "(while .true)", amlg.StepLimitError),
        ({"max_memory": 100_000}, "(range 0 1000000)", amlg.MemoryLimitError),
        ({"max_depth": 100}, "(let {f (lambda (+ 1 (call f)))} (call f))", amlg.DepthLimitError),
        ({"permissions": "all"}, '(system "exit")', amlg.ExitError),
    ],
)
def test_an_engine_outlives_its_errors(settings: dict[str, Any], code: str, error: type[amlg.Error]) -> None:
    engine = Engine(**settings)
    with pytest.raises(error):
        engine.eval(code)
    assert engine.eval("(+ 1 2)") == 3


def test_errors_have_positions() -> None:
    with pytest.raises(amlg.ParseError) as raised:
        Engine().eval("[1\n  (+ 2")
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.line, error.column) == (2, 3) and "^" in error.report
    for method in Engine.eval, Engine.run:
        with pytest.raises(amlg.StepLimitError) as stopped:
            method(Engine(max_steps=1000), "(seq 1\n (while .true))")
        assert (stopped.value.line, stopped.value.column) == (2, 2)


def test_warnings() -> None:
    with pytest.warns(UserWarning, match="pritn"):
        Engine().eval("(pritn 1)")


def test_host_functions_run_on_the_calling_thread() -> None:
    def shout(text: str) -> list[object]:
        return [text.upper(), threading.current_thread().name, Engine().eval("(+ 1 2)")]

    assert Engine().eval('(call shout {text "a"})', shout=shout) == ["A", "MainThread", 3]


def test_host_functions_under_concurrency() -> None:
    code = "||(map (lambda (call twice {x (current_value 1)})) (range 1 200))"
    assert Engine(threads=2).eval(code, twice=lambda x: 2 * x) == list(range(2, 401, 2))


def test_a_host_functions_exception_passes_through() -> None:
    engine = Engine()
    with pytest.raises(ZeroDivisionError):
        engine.eval("(call f)", f=lambda: 1 / 0)
    with pytest.raises(RuntimeError, match="is evaluating"):
        engine.eval("(call f)", f=lambda: engine.eval("1"))


def test_other_threads_run_meanwhile_and_can_cancel() -> None:
    engine, started = Engine(), threading.Event()
    with ThreadPoolExecutor() as pool:
        endless = pool.submit(engine.eval, "(seq (call started) (while .true))", started=started.set)
        started.wait()
        assert Engine().eval("(+ 1 2)") == 3
        engine.cancel()
        assert isinstance(endless.exception(), amlg.CancelledError)


@pytest.mark.parametrize("in_entity", [False, True])
def test_ctrl_c(in_entity: bool) -> None:
    evaluator = Engine().create_entity({}) if in_entity else Engine()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        evaluator.eval("(while .true)")
    assert evaluator.eval('(apply "+" (range 1 10000))') == 50005000
