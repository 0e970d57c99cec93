"""Fits runs that the user already has, through the reader of `ridgefit fit`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np

from . import _frames
from ._frames import Column
from ._json import Json
from ._native import Error, Model
from ._surrogate import Surrogate

Columns = dict[str, Column]


def fit(X: Any, y: Any = None, *, gradients: Any = None, **options: Any) -> Surrogate:
    """Fits a surrogate to runs that you already have, and warns of whatever it leaves out.

    Either `X` has a row of inputs for each run and `y` its responses, with NaN where it failed; or `X` is a
    data frame, or the path of a table or workbook, and `y` names one or more of its columns. A column of
    text is a category. `gradients` has, for each run and response, a slope for each input.

    `options` are the flags of `ridgefit fit`, such as `log=["load"]`, `bounds={"span": (6, 10)}`,
    `curve={"gain": ("first", "last")}`, `derive={"peak": "max(gain)"}`, `noise=0.1` or `seed=1`.
    """
    surrogate, notes = fit_with_notes(X, y, gradients, options)
    for message in notes + surrogate.document["warnings"]:
        warnings.warn(message, stacklevel=2)
    return surrogate


def fit_with_notes(X: Any, y: Any, gradients: Any, options: Json) -> tuple[Surrogate, list[str]]:
    query = {name: _texts(value) for name, value in options.items() if value is not None}
    is_named = (
        y is None
        or isinstance(y, str)
        or isinstance(y, list | tuple)
        and all(isinstance(each, str) for each in y)
    )
    if is_named and gradients is not None:
        raise Error("`gradients` goes with arrays. In a table, name such a column as `dsag/dspan`.")
    file = Path(X).absolute() if isinstance(X, str | os.PathLike) else None
    if is_named:
        query["response"] = query.get("response", []) + _texts(y or [])
        table = file.read_bytes() if file else list(_columns(X, "X", "x").items())
    else:
        parts = [
            each
            for part in (X, y, gradients)
            for each in (part.values() if isinstance(part, Mapping) else [part])
        ]
        _frames.check_rows_agree(parts)
        inputs, responses = _columns(X, "X", "x"), _columns(y, "y", "y")
        _name_roles(query, inputs, responses)
        slopes = {} if gradients is None else _slopes(gradients, inputs, responses)
        table = [*inputs.items(), *responses.items(), *slopes.items()]
    document, coded = Model.fit(table, urlencode(query, doseq=True))
    notes = [note for code, note in coded if gradients is None or code != "columns_as_gradients"]
    surrogate = Surrogate(document)
    surrogate._sources = [file] if file else []
    return surrogate, notes


def _name_roles(query: dict[str, list[str]], inputs: Columns, responses: Columns) -> None:
    """Nothing is left to guess: each column of `X` is an input, though it may look like an index."""
    kept = [name for name in inputs if name not in query.get("ignore", [])]
    texts = [name for name in kept if isinstance(inputs[name], list)]
    query["keep"], query["category"] = kept, query.get("category", []) + texts
    names, in_curves = list(responses), set()
    for curve in query.get("curve", []):
        first, _, last = curve.partition("=")[2].partition(":")
        if first in responses and last in responses:
            in_curves.update(names[names.index(first) : names.index(last) + 1])
    query["response"] = [name for name in names if name not in in_curves]


def _texts(value: Any) -> list[str]:
    """An option as the command takes it."""
    if isinstance(value, Mapping):
        return [f"{name}={':'.join(_texts(each))}" for name, each in value.items()]
    is_list = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
    return [str(each) for each in (value if is_list else [value])]


def _columns(values: Any, argument: str, stem: str) -> Columns:
    """Those without names are numbered from 1, but for a lone response."""
    if (given := _frames.columns(_frames.by_column(values))) is not None:
        _frames.check_rows_agree(given.values())
        names, columns = list(given), list(given.values())
    else:
        array = _frames.array(values)
        if array.ndim not in (1, 2):
            raise Error(f"`{argument}` has the shape {array.shape}. Give a row for each run.")
        columns = [array] if array.ndim == 1 else list(array.T)
        names = [getattr(values, "name", None) or None] * len(columns)
    if not any(isinstance(name, str) for name in names) and (stem == "x" or None in names or 0 in names):
        names = ["y"] if stem == "y" and len(names) == 1 else [f"{stem}{n + 1}" for n in range(len(names))]
    return dict(zip(map(str, names), map(_frames.column, columns), strict=True))


def _slopes(gradients: Any, inputs: Columns, responses: Columns) -> Columns:
    names = [f"d({response})/d({name})" for response in responses for name in inputs]
    if (given := _frames.named(gradients)) is not None:
        if len(responses) > 1 or given.keys() != inputs.keys():
            raise Error(
                f"`gradients` has the columns {list(given)[:8]}. Give one for each input, of a single "
                "response; or an array with a slope for each run, response and input."
            )
        return dict(zip(names, (_frames.column(given[name]) for name in inputs), strict=True))
    slopes = _frames.array(gradients)
    is_in_order = slopes.ndim == 2 or len(responses) == 1 or slopes.shape[-1:] == (len(inputs),)
    if slopes.ndim == 0 or slopes.size != len(slopes) * len(names) or not is_in_order:
        raise Error(
            f"`gradients` has the shape {slopes.shape}. Give {len(inputs)} slopes for each run and response."
        )
    return dict(zip(names, map(_frames.column, slopes.reshape(-1, len(names)).T), strict=True))
