"""Python's values as the JSON of the routes."""

import json
import math
from collections.abc import Mapping
from typing import Any

from ._native import Error

Json = dict[str, Any]


def dumps(value: object) -> str:
    return json.dumps(plain(value))


def plain(value: Any) -> Any:
    """Arrays and series become lists, and a number that is not finite becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    raise Error(f"A {type(value).__name__} cannot be sent. Give numbers, text, lists and dictionaries.")


def has_names(value: Any) -> bool:
    """Whether it is a dictionary, or a data frame or series whose labels are names, not positions."""
    if isinstance(value, Mapping):
        return True
    return hasattr(value, "keys") and any(isinstance(name, str) for name in value.keys())


def job_of(fields: Json) -> Json:
    """An input may be a pair of bounds or a list of names, and `inputs` a dictionary of them by name."""
    inputs = plain(fields.get("inputs"))
    if isinstance(inputs, dict):
        return fields | {"inputs": [{"name": name, **_input(each)} for name, each in inputs.items()]}
    return fields | {"inputs": [_input(each) for each in inputs]} if isinstance(inputs, list) else fields


def _input(given: Any) -> Json:
    match given:
        case dict():
            return given
        case [int() | float() as low, int() | float() as high]:
            return {"low": low, "high": high}
        case [str(), *_]:
            return {"values": given}
    raise Error(f"`inputs`: {given!r} is no input. Give (low, high), names, or {{'values': [...]}}.")
