"""Python's values as the JSON of the routes."""

import base64
import csv
import io
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import _frames
from ._native import Error, measured

Json = dict[str, Any]


def dumps(value: object) -> str:
    return json.dumps(plain(value))


def plain(value: Any) -> Any:
    """Arrays and series become lists, and a number that is not finite becomes null."""
    if hasattr(value, "tolist") or hasattr(value, "__array__"):
        is_mixed = hasattr(value, "iloc") and value.isna().any(axis=None) or not hasattr(value, "tolist")
        value = (_frames.array(value) if is_mixed else value).tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    raise Error(f"A {type(value).__name__} cannot be sent. Give numbers, text, lists and dictionaries.")


def job_of(fields: Json) -> Json:
    """An input may be a pair of bounds or a list of names, and `inputs` a dictionary of them by name."""
    given = fields.get("inputs")
    inputs = plain(_frames.named(given) or given)
    if isinstance(inputs, dict):
        fields = fields | {"inputs": [{"name": name, **_input(each)} for name, each in inputs.items()]}
    elif isinstance(inputs, list):
        fields = fields | {"inputs": [_input(each) for each in inputs]}
    goal = goal_of(fields.get("goal"), fields.get("outputs"))
    return fields | {"goal": goal, "runs": runs_of(fields.get("runs"))}


def runs_of(runs: Any) -> list[Json] | None:
    """A run, a frame or a path, or a list of any of those."""
    return (
        None
        if runs is None
        else [_run(each) for each in (runs if isinstance(runs, list | tuple) else [runs])]
    )


def _run(run: Any) -> Json:
    if isinstance(run, str | os.PathLike):
        run = {"file": run}
    if isinstance(run, Mapping) and "file" in run:
        table = base64.b64encode(Path(run["file"]).read_bytes()).decode()
        return {**run, "file": str(run["file"]), "base64": table}
    if isinstance(run, Mapping) and run.keys() & {"inputs", "table", "base64"}:
        answers = {key: _frames.numbers(run[key]) for key in run.keys() & {"outputs", "gradient"}}
        return {**run, "inputs": _frames.named(run.get("inputs")) or run.get("inputs"), **answers}
    given = {name: _frames.array(column) for name, column in (_frames.named(run) or {}).items()}
    if len({cells.shape for cells in given.values()}) != 1 or any(
        cells.ndim != 1 for cells in given.values()
    ):
        raise Error(
            "`runs`: give each run as {'inputs': {...}, 'outputs': {...}}, or a frame, or a table's path."
        )
    text = io.StringIO()
    csv.writer(text).writerows([list(given), *zip(*map(plain, given.values()), strict=True)])
    return {"table": text.getvalue(), "decimal": "point"}


def goal_of(goal: Any, outputs: Any) -> Any:
    """Measurements that have an index are put in the order of their output's axis."""
    if not isinstance(goal, Mapping):
        return goal
    by_output = {key: _frames.named(goal.get(key)) for key in ("match", "measurement_noise")}
    return dict(goal) | {
        key: {name: _along_axis(name, each, plain(outputs) or []) for name, each in values.items()}
        for key, values in by_output.items()
        if values is not None
    }


def _along_axis(name: str, values: Any, outputs: list[Any]) -> Any:
    """A frame is read as a file of measurements is, and an index as its column of the axis."""
    output = next((each for each in outputs if isinstance(each, dict) and each.get("name") == name), {})
    axis = (output.get("axis") or {}).get("name", "") if "axis" in output else None
    if isinstance(values, Mapping):
        columns = {axis or "": list(values), name: list(values.values())}
    elif (frame := _frames.columns(values)) is not None:
        columns = frame
    elif axis is not None and _frames.index(values) is not None:
        columns = {name: values}
    else:
        return values
    if axis is not None and (labels := _frames.index(values)) is not None and axis not in columns:
        columns[axis] = labels
    table = [(str(label), _frames.column(column)) for label, column in columns.items()]
    return json.loads(measured(table, name, json.dumps(outputs)))


def _input(given: Any) -> Json:
    match given:
        case dict():
            return given
        case [int() | float() as low, int() | float() as high]:
            return {"low": low, "high": high}
        case [str(), *_]:
            return {"values": given}
    raise Error(f"`inputs`: {given!r} is no input. Give (low, high), names, or {{'values': [...]}}.")
