"""A fitted model of a simulator."""

import html
import json
import os
import warnings
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from . import _frames
from ._json import Json, dumps
from ._native import Error, Model, write

Array = NDArray[np.float64]
File = str | os.PathLike[str]


class Surrogate:
    """What `fit`, `run` and `load` give. It never changes, and it pickles.

    Points are the rows of an array, with the inputs in order, or a data frame or dictionary with a column
    for each input that has an effect. A category takes its name, or its position where no name could be
    that number. An answer has a row for each point, and with several `outputs` a column for each. A single
    point gives a single row's answer.
    """

    def __init__(self, document: str) -> None:
        """From the text of a surrogate's file."""
        self._text, self._model = document.strip(), Model(document)
        # The files that it was fitted to, which nothing of it may replace.
        self._sources: list[File] = []

    @cached_property
    def document(self) -> Json:
        """The whole file, whose fields the manual lists."""
        return json.loads(self._text)

    @property
    def inputs(self) -> list[str]:
        """Their names, in the order of a point."""
        return [each["name"] for each in self.document["inputs"]]

    @cached_property
    def outputs(self) -> list[str]:
        """The name of each column of a prediction: curves are in place, and derived outputs come last."""
        return self._model.entries()

    @property
    def validation(self) -> dict[str, Json]:
        """By output: its `verdict`, its validated `nrmse`, any `advice`, and more."""
        return {output["name"]: output["validation"] for output in self.document["outputs"]}

    @property
    def sensitivity(self) -> dict[str, dict[str, float]]:
        """By output, each input's total Sobol index."""
        outputs = self.document["outputs"]
        return {each["name"]: dict(zip(self.inputs, each["sensitivity"], strict=False)) for each in outputs}

    @property
    def result(self) -> Json | None:
        """The answer to the job's goal, if it had one."""
        return self.document.get("result")

    @overload
    def predict(self, points: Any, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, points: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, points: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The values, and with `return_std` the standard deviations of their errors too."""
        figures = self._evaluate(points, errors=return_std)
        return (figures[..., 0][()], figures[..., 1][()]) if return_std else figures[..., 0][()]

    def interval(self, points: Any) -> tuple[Array, Array]:
        """The low and the high ends of 90% intervals."""
        figures = self._evaluate(points, errors=True)
        return figures[..., 2][()], figures[..., 3][()]

    def gradient(self, points: Any) -> Array:
        """The slopes, with a last axis for the inputs."""
        return self._evaluate(points, gradients=True)[..., 1:]

    def statistics(self, **request: Any) -> Json:
        """Means, quantiles and chances under random inputs. It takes the fields of the route."""
        return json.loads(self._model.statistics(dumps(request)))

    def save(self, path: File) -> None:
        """Writes the file that `load` and the command read."""
        write(path, f"{self._text}\n".encode(), self._sources)

    def report(self, path: File) -> None:
        """Writes a page that needs no other file, to send to a colleague."""
        write(path, self._model.report().encode(), self._sources)

    def export(self, path: File, format: Literal["c", "fmu"] | None = None) -> None:
        """Writes C or an FMU. By default the file's suffix says which."""
        write(path, self._model.export(format or Path(path).suffix[1:]), self._sources)

    def __repr__(self) -> str:
        return self._model.summary().rstrip()

    def _repr_html_(self) -> str:
        # A frame keeps the report's style and the notebook's apart.
        style, page = "width: 100%; height: 48rem; border: 0", html.escape(self._model.report())
        return f'<iframe title="Surrogate" style="{style}" srcdoc="{page}"></iframe>'

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Surrogate, (self._text,)

    def _evaluate(self, points: Any, errors: bool = False, gradients: bool = False) -> Array:
        physical, count = self._physical(points), len(self.document["inputs"])
        if count == 1 and physical.ndim == 1 and len(physical) != 1:
            physical = physical[:, np.newaxis]
        if physical.ndim not in (1, 2) or physical.shape[-1] != count:
            raise Error(f"The points have the shape {physical.shape}. Give rows of {count} values.")
        figures = np.empty((*physical.shape[:-1], len(self.outputs), 1 + 3 * errors + count * gradients))
        if self._model.predict(np.ascontiguousarray(physical), figures, errors, gradients):
            message = "Some points lie outside the surrogate's domain. The error there is unknown."
            warnings.warn(message, stacklevel=3)
        return figures[..., 0, :] if len(self.outputs) == 1 else figures

    def _physical(self, points: Any) -> Array:
        inputs = self.document["inputs"]
        if (given := _frames.named(_frames.by_column(points))) is not None:
            _frames.check_rows_agree(given.values())
            columns = [given.get(*pair) for pair in zip(self.inputs, self._model.defaults(), strict=True)]
            if absent := [name for name, column in zip(self.inputs, columns, strict=True) if column is None]:
                raise Error(f"The points have no column {absent[:8]}. Theirs are {list(given)[:8]}.")
        elif any(_is_category(each) for each in inputs):
            columns = list(_frames.array(points).T)
        else:
            return _numbers(points)
        for place, (each, column) in enumerate(zip(inputs, columns, strict=False)):
            if _is_category(each):
                columns[place] = np.frompyfunc(cache(partial(self._level, place)), 1, 1)(
                    _frames.array(column)
                )
        return np.stack(np.broadcast_arrays(*map(_numbers, columns)), axis=-1)

    def _level(self, place: int, cell: Any) -> Any:
        if cell is None or cell != cell:
            return np.nan
        return self._model.level(place, cell if _frames.is_number(cell) else str(cell))


def load(path: File) -> Surrogate:
    """Reads a surrogate's file: from `Surrogate.save`, the command or the service."""
    return Surrogate(Path(path).read_text(encoding="utf-8-sig", errors="replace"))


def _is_category(entry: Json) -> bool:
    return isinstance(entry.get("values", [0])[0], str)


def _numbers(values: Any) -> Array:
    try:
        return np.asarray(_frames.array(values), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise Error(f"The points must be numbers, in rows of one length: {error}") from None
