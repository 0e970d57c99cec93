"""Pairs the values that a user tells with the ids of their points."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from . import _frames
from ._json import Json, plain
from ._native import Error


def answers(ids: Any, values: Any, gradients: Any, moved: Any) -> list[Json]:
    wanted = list(ids)
    if not all(isinstance(id, Integral) or isinstance(id, float) and id.is_integer() for id in wanted):
        raise Error("`ids` must be those that `ask` gave: whole numbers.")
    wanted = [int(id) for id in wanted]
    slopes = [None] * len(wanted) if gradients is None else _in_order(gradients, ids, wanted, "gradients")
    rows = zip(wanted, _in_order(values, ids, wanted, "values"), slopes, strict=True)
    told = [_answer(id, value, gradient) for id, value, gradient in rows]
    if moved is not None:
        for answer, point in zip(told, _in_order(moved, ids, wanted, "moved"), strict=True):
            if point is not None:
                answer |= {"point": plain(_frames.named(point) or point), "moved": True}
    return told


def _answer(id: int, value: Any, gradient: Any) -> Json:
    if isinstance(value, BaseException):
        return {"id": id, "value": None, "error": f"{type(value).__name__}: {value}"}
    value = _frames.numbers(value)
    # Any inputs among the names are held against the id.
    point = value if isinstance(value, dict) else None
    return {"id": id, "value": value, "gradient": _frames.numbers(gradient), "point": point}


def _in_order(given: Any, ids: Any, wanted: list[int], argument: str) -> list[Any]:
    """The row of each of the `wanted` ids."""
    rows, labels = _rows(given, ids, wanted, argument)
    if labels is None:
        if len(rows) != len(wanted):
            raise Error(f"There are {len(wanted)} ids and {len(rows)} `{argument}`. Give one for each.")
        return rows
    by_id = dict(zip(labels, rows, strict=True))
    if len(by_id) < len(rows) or by_id.keys() != set(wanted):
        raise Error(
            f"`{argument}` is labelled {labels[:8]}, and the ids are {wanted[:8]}. Label each by its id, "
            "or give a list in the order of the ids."
        )
    return [by_id[id] for id in wanted]


def _rows(given: Any, ids: Any, wanted: list[int], argument: str) -> tuple[list[Any], list[Any] | None]:
    """With their ids, or None if they are in the order of `ids`."""
    if isinstance(given, Mapping) and not any(isinstance(key, str) and not key.isdigit() for key in given):
        return list(given.values()), [int(key) if isinstance(key, str) else key for key in given]
    if _frames.is_series(given) or (columns := _frames.named(given)) is None:
        if isinstance(given, set | frozenset | str) or not hasattr(given, "__len__"):
            raise Error(f"`{argument}` is a {type(given).__name__}. Give a list, with one entry for each id.")
        is_frame = _frames.columns(given) is not None
        rows = (
            given.to_pylist() if hasattr(given, "to_pylist") else _frames.array(given) if is_frame else given
        )
        return list(rows), _ids_in_index(given, ids, wanted)
    if "id" in columns and sorted(own := _frames.array(columns["id"]).tolist()) == sorted(wanted):
        cells = [_rows(column, None, [], argument)[0] for column in columns.values()]
        return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)], own
    if "id" in columns:
        raise Error(f"The column `id` of `{argument}` has other ids than `ids`. Pass that column as `ids`.")
    cells = [_in_order(column, ids, wanted, argument) for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)], None


def _ids_in_index(given: Any, ids: Any, wanted: list[int]) -> list[Any] | None:
    """The ids that a pandas index stands for. One that only counts the rows stands for none."""
    if not hasattr(given, "iloc") or not wanted:
        return None
    labels = given.index.tolist()
    if hasattr(ids, "iloc") and set(ids.index) == set(labels) and given.index.name == ids.index.name:
        id_of = dict(zip(ids.index, wanted, strict=True))
        return None if ids.index.equals(given.index) else [id_of[label] for label in labels]
    counts = given.index.name is None and labels == list(range(len(labels)))
    if counts and labels != wanted and set(labels) == set(wanted):
        raise Error("The index may be the ids, or only count the rows. Name it `id`, or pass `.to_numpy()`.")
    is_slice = _frames.index(given) is None and not set(labels) & set(wanted)
    return None if counts or is_slice else labels
