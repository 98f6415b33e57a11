"""Patterns and rules."""

from pathlib import Path

import pytest

from amlg import LimitError, Node, Pattern, Rule, RuleError, RuleSet


def test_patterns() -> None:
    code = "(+ (* x 1) (* 1 5))"
    assert [found.bindings for found in Pattern("(* ?a 1)").find(code)] == [{"a": Node("x")}]
    assert [found["a"] for found in Pattern("(* ?a 1)", any_order=True).find(code)] == [Node("x"), 5]
    found = Pattern("(+ ?a ?b)").match(code)
    assert found and found.node == Node(code)
    assert Pattern("(* ?a 1)").match(code) is None


def test_rules_of_code_and_of_functions() -> None:
    rules = RuleSet(
        [
            Rule("(* ?a 1)", "?a", any_order=True),
            Rule("(abs ?n)", "?n", when="(> ?n 0)"),
            Rule("(- ?a ?b)", lambda found: found["a"] - found["b"], when=lambda found: isinstance(found["a"], int)),
            Rule("(abs ?n)", lambda found: None),
        ]
    )
    assert str(rules.apply("[(* 1 x) (abs 2) (abs -2) (- 5 3) (- y 3)]")) == "[x 2 (abs -2) 2 (- y 3)]"


def test_a_file_of_rules(tmp_path: Path) -> None:
    (tmp_path / "tidy.rules").write_text("[{pattern (* ?a 1) replacement ?a}]")
    assert RuleSet.load(tmp_path / "tidy.rules").apply("(* x 1)") == Node("x")


def test_failures() -> None:
    with pytest.raises(RuleError):
        Rule("(* ?a 1)", "?b")
    with pytest.raises(LimitError, match="grow"):
        RuleSet([Rule("(abs ?a)", "(abs [?a])", name="grow")], max_steps=1000).apply("(abs x)")
    rules = RuleSet([Rule("(/ ?a ?b)", lambda found: found["a"] / found["b"])])
    with pytest.raises(ZeroDivisionError):
        rules.apply("(/ 1 0)")
    assert rules.apply("(/ 1 2)").value == 0.5
