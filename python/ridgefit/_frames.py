"""Frames, series and arrays of any library. Whatever has names or an index is read by those."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Error

# A column as Rust takes it: numbers with NaN for a gap, or texts with "" for one.
Column = NDArray[np.float64] | list[str]


def columns(table: Any) -> dict[Any, Any] | None:
    """The columns of a frame of pandas, Polars or Arrow, or the entries of a dictionary or a record."""
    if isinstance(table, Mapping):
        return dict(table)
    if hasattr(table, "_asdict"):
        return dict(table._asdict())
    if hasattr(table, "collect"):
        table = table.collect()
    fields = getattr(getattr(table, "dtype", None), "names", None)
    labels = fields or getattr(table, "column_names", None)
    if labels is None and not is_series(table):
        labels = getattr(table, "columns", None)
    if labels is None:
        return None
    if len(set(labels)) < len(labels):
        raise Error("The table has two columns of one name. Rename or drop one.")
    return {label: table[label] for label in labels}


def named(value: Any) -> dict[str, Any] | None:
    """The same, or the entries of a series, if the labels are names and not positions."""
    entries = dict(value.items()) if is_series(value) else columns(value)
    if entries is None or not (isinstance(value, Mapping) or any(isinstance(key, str) for key in entries)):
        return None
    return {str(key): entry for key, entry in entries.items()}


def by_column(table: Any) -> Any:
    """A list of dictionaries, series or records as a dictionary of columns. Anything else stays as it is."""
    if not isinstance(table, list | tuple) or not table or (first := named(table[0])) is None:
        return table
    rows = [named(row) or {} for row in table]
    return {name: [row.get(name) for row in rows] for name in first}


def index(value: Any) -> list[Any] | None:
    """That of a pandas series or frame, unless it merely counts the rows."""
    if not hasattr(value, "iloc"):
        return None
    labels = value.index
    counts = labels.dtype.kind in "iu" and bool((np.diff(labels) == 1).all())
    return None if counts and labels.name is None else labels.tolist()


def check_rows_agree(parts: Iterable[Any]) -> None:
    """Rows pair by position, which is a mistake where their labels say otherwise."""
    labelled = [part for part in parts if hasattr(part, "iloc")]
    for part in labelled[1:]:
        first, other = labelled[0].index, part.index
        if first.equals(other) or len(first) != len(other):
            continue
        if set(first) == set(other):
            raise Error("The same rows come in another order. Put them in one, as with `y.loc[X.index]`.")
        if not any(labels.tolist() == list(range(len(labels))) for labels in (first, other)):
            raise Error(
                "The rows have different labels. Align them, or pass `.to_numpy()` to go by position."
            )


def array(values: Any) -> NDArray[Any]:
    """Of floats with NaN for what is missing or masked, or else of objects with None for that."""
    if isinstance(values, list | tuple):
        values = _stacked(values)
    mask = np.ma.getmask(values) if isinstance(values, np.ma.MaskedArray) else np.ma.nomask
    cells = np.asarray(values)
    if cells.dtype.kind in "iuf":
        return cells.astype(float, copy=False) if mask is np.ma.nomask else np.where(mask, np.nan, cells)
    cells = np.array(
        np.frompyfunc(_cell, 1, 1)(np.where(mask, np.array(None), cells.astype(object))), dtype=object
    )
    return cells.astype(float) if all(cell is None or is_number(cell) for cell in cells.flat) else cells


def column(values: Any) -> Column:
    cells = array(values)
    if cells.ndim != 1:
        raise Error(f"A column has the shape {cells.shape}. Give it one value for each row.")
    if cells.dtype != object:
        return np.ascontiguousarray(cells)
    return ["" if cell is None else str(cell) for cell in cells]


def numbers(value: Any) -> Any:
    """An answer as JSON, with its names, index and shape. What is no number becomes text, to be quoted."""
    if (entries := named(value)) is not None:
        return {name: numbers(entry) for name, entry in entries.items()}
    if is_series(value) and (labels := index(value)) is not None:
        if len(set(labels)) < len(labels):
            return "a series whose index repeats"
        return dict(zip(map(str, labels), numbers(array(value)), strict=True))
    if isinstance(value, list | tuple | range):
        return [numbers(entry) for entry in value]
    if getattr(value, "ndim", 1) and (hasattr(value, "__array__") or hasattr(value, "tolist")):
        cells = array(
            value.tolist() if hasattr(value, "detach") or not hasattr(value, "__array__") else value
        )
        if cells.dtype == object:
            return numbers(cells.tolist())
        return np.where(np.isfinite(cells), cells, np.array(None)).tolist()
    try:
        number = math.nan if (cell := _cell(value)) is None else float(cell)
    except (TypeError, ValueError, OverflowError):
        return value if isinstance(value, str) else f"a {type(value).__name__}"
    return number if math.isfinite(number) else None


def _stacked(rows: Sequence[Any]) -> NDArray[Any]:
    """NumPy alone would drop the masks of rows, and turn the numbers beside a text into texts."""
    rows = [array(row) if isinstance(row, np.ma.MaskedArray) else row for row in rows]
    with suppress(ValueError):
        if (cells := np.array(rows)).dtype.kind in "iuf":
            return cells
    return np.array(rows, dtype=object)


def is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 1


def is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _cell(cell: Any) -> Any:
    if cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType"):
        return None
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and math.isnan(cell) else cell
