"""Runs inside a chapter's kernel, and measures what its claims rest on."""

import ast
import json
import warnings
from typing import Any

import numpy as np
from IPython.display import display

CLAIMS = "application/vnd.refimpl.claims+json"


def measure(steps: list[Any], variables: dict[str, Any]) -> None:
    """Display a record for each claim of one block. The chapter's names keep their values.

    An error spoils its own claim, or if it is in a statement, those that follow in the block.
    """
    names, records = dict(variables), []
    broken: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore"):
        for step in steps:
            try:
                if isinstance(step, str):
                    exec(step, names)
                else:
                    records.append(broken or _record(step[0], step[1], names))
            except Exception as error:
                failure = {"error": f"{type(error).__name__}: {error}"}
                if isinstance(step, str):
                    broken = broken or failure
                else:
                    records.append(failure)
    display({CLAIMS: {"records": json.dumps(records)}}, raw=True)  # a string can carry NaN


def _record(kind: str, expressions: list[str], names: dict[str, Any]) -> dict[str, Any]:
    values, seen = zip(*(_evaluate(code, names) for code in expressions), strict=True)
    if kind == "numbers":
        return {"values": [None if value is None else float(value) for value in values]}
    if not all(isinstance(value, bool | np.bool_) for value in values):
        raise TypeError("each condition must be True or False")
    return {"values": [bool(value) for value in values], "seen": seen}


def _evaluate(code: str, names: dict[str, Any]) -> tuple[Any, list[str]]:
    """Return an expression's value, and the last few small values that it compared."""
    compared = []

    def note(value: Any) -> Any:
        if getattr(value, "size", 1) <= 12:  # a fragment of a large array would say nothing
            compared.append(value)
        return value

    def noted(node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Constant | ast.Starred):
            return node
        return ast.Call(ast.Name("_note", ast.Load()), [node], [])

    tree = ast.parse(code, mode="eval")
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.Compare):
            node.left, node.comparators = noted(node.left), list(map(noted, node.comparators))
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "").endswith("close"):
            node.args = list(map(noted, node.args))
    value = eval(compile(ast.fix_missing_locations(tree), "claim", "eval"), names | {"_note": note})
    with np.printoptions(precision=4, legacy="1.25"):
        texts = [f"{one:.4g}" if isinstance(one, float) else str(one) for one in compared[-4:]]
    return value, [" ".join(text.split())[:80] for text in texts]
