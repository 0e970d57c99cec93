"""Fits runs that the user already has, through the reader of `ridgefit fit`."""

import csv
import io
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np

from ._json import Json
from ._native import Error, Model
from ._surrogate import Surrogate

Columns = dict[str, list[Any]]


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
    if is_named:
        query["response"] = query.get("response", []) + _texts(y or [])
        table = Path(X).read_bytes() if isinstance(X, str | os.PathLike) else _csv(_columns(X, "X", "x"))
    else:
        _check_labels(X, y)
        inputs, responses = _columns(X, "X", "x"), _columns(y, "y", "y")
        _name_roles(query, inputs, responses)
        table = _csv(inputs, responses, {} if gradients is None else _slopes(gradients, inputs, responses))
    if not isinstance(X, str | os.PathLike):
        query["decimal"] = ["point"]
    document, coded = Model.fit(table, urlencode(query, doseq=True))
    notes = [note for code, note in coded if gradients is None or code != "columns_as_gradients"]
    return Surrogate(document), notes


def _check_labels(X: Any, y: Any) -> None:
    """Rows pair by position, which is a mistake when the same labels come in another order."""
    if hasattr(X, "iloc") and hasattr(y, "iloc"):
        if not X.index.equals(y.index) and set(X.index) == set(y.index):
            raise Error("`X` and `y` have the same rows in another order. Pass `y.loc[X.index]`.")


def _name_roles(query: dict[str, list[str]], inputs: Columns, responses: Columns) -> None:
    """Nothing is left to guess: each column of `X` is an input, though it may look like an index."""
    kept = [name for name in inputs if name not in query.get("ignore", [])]
    texts = [name for name in kept if any(isinstance(cell, str | bool) for cell in inputs[name])]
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
    if hasattr(values, "columns") or isinstance(values, Mapping):
        names = list(values.keys())
        if len(set(names)) < len(names):
            raise Error(f"`{argument}` has two columns of one name. Rename or drop one.")
        columns = [_cells(values[name]) for name in names]
    else:
        array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
        if array.ndim not in (1, 2):
            raise Error(f"`{argument}` has the shape {array.shape}. Give a row for each run.")
        columns = [_cells(values)] if array.ndim == 1 else [_cells(column) for column in array.T]
        names = [getattr(values, "name", None)] * len(columns)
    if not any(isinstance(name, str) for name in names) and (stem == "x" or None in names or 0 in names):
        names = ["y"] if stem == "y" and len(names) == 1 else [f"{stem}{n + 1}" for n in range(len(names))]
    return dict(zip(map(str, names), columns, strict=True))


def _cells(column: Any) -> list[Any]:
    if hasattr(column, "to_numpy"):
        column = column.to_numpy(dtype=object, na_value=None)
    cells = (cell.item() if isinstance(cell, np.generic) else cell for cell in column)
    return [None if cell != cell else cell for cell in cells]


def _slopes(gradients: Any, inputs: Columns, responses: Columns) -> Columns:
    names = [f"d({response})/d({name})" for response in responses for name in inputs]
    slopes = np.asarray(gradients, dtype=float)
    if slopes.ndim == 0 or slopes.size != len(slopes) * len(names):
        raise Error(f"`gradients` has the shape {slopes.shape}. Give {len(names)} slopes for each run.")
    return dict(zip(names, slopes.reshape(-1, len(names)).T.tolist(), strict=True))


def _csv(*parts: Columns) -> bytes:
    columns = [column for part in parts for column in part.values()]
    if len(lengths := sorted({len(column) for column in columns})) > 1:
        raise Error(f"The columns have {lengths} rows. Give each a value for every run.")
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([[name for part in parts for name in part], *zip(*columns, strict=True)])
    return text.getvalue().encode("utf-8-sig")
