"""A job on a service, in this process or elsewhere."""

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from . import _native
from ._answers import answers
from ._json import Json, dumps, goal_of, runs_of
from ._native import Call, Connection, Error
from ._surrogate import Surrogate

LOG_EVERY_SECONDS = 30
Point = list[float | str]
# It takes a job's state, and a line on its progress.
Show = Callable[[str, str], None]


class Job:
    """What `Client.submit` gives. A `Study`, which `run` gives too, is one as well."""

    def __init__(self, connection: Connection, id: str) -> None:
        self._connection, self.id = connection, id

    @property
    def status(self) -> Json:
        """Its `state`, `phase`, `calls`, `warnings` and the rest, as they are now."""
        return json.loads(self._connection.job(self.id))

    @property
    def done(self) -> bool:
        """Whether it has ended. It waits while the next round of a manual job is planned."""
        return self._settled()["state"] not in ("queued", "running")

    @property
    def result(self) -> Json | None:
        """The answer to its goal, or the best one so far."""
        return self._settled().get("result")

    @property
    def samples(self) -> list[Json]:
        """Each run so far, with its `point`, its `value`, and for a failed one any `error`."""
        return json.loads(self._connection.samples(self.id))

    @property
    def surrogate(self) -> Surrogate:
        """It waits for the job to end, and raises `Error` if that fails or needs more answers."""
        self._succeeded()
        return Surrogate(self._connection.surrogate(self.id))

    def wait(self, progress: bool = True) -> "Job":
        """Until it has succeeded. Ctrl-C stops the waiting, and the job goes on."""
        with progress_line(progress) as show:
            self._succeeded(show)
        return self

    def cancel(self) -> None:
        """Sends nothing more. The answers so far are kept."""
        self._connection.cancel(self.id)

    def resume(self, **changes: Any) -> "Job":
        """Goes on after any end, with a larger `budget`, another `goal`, or `retry_failed=True`."""
        self._connection.resume(self.id, self._changes(changes))
        return self

    def add_runs(self, runs: Any, **changes: Any) -> "Job":
        """Adds those of `runs` that are new, in any form that a job takes them.

        A job that has ended goes on, with any `changes` that `resume` takes, such as a larger `budget`.
        """
        for message in self._connection.add_runs(self.id, self._changes(changes | {"runs": runs})):
            warnings.warn(message, stacklevel=2)
        return self

    def ask(self, count: int | None = None) -> tuple[list[int], list[Point]]:
        """The ids and the points that a manual job waits for. There are none once it has ended.

        With a `count`, it gives so many new ones, planned from all answers so far. Others may be out.
        """
        if count is None:
            self._settled()
        elif not isinstance(count, Integral) or not 0 < count <= sys.maxsize:
            raise Error(f"`count`: {count!r} is out of range. Give a whole number from 1.")
        points = json.loads(self._connection.ask(self.id, count))["points"]
        _native.check(json.dumps(self.status))
        return [each["id"] for each in points], [each["point"] for each in points]

    def tell(self, ids: Any, values: Any, gradients: Any = None, *, moved: Any = None) -> None:
        """Stores the values of any of those points. Repeats are harmless.

        `values` is a list in the order of `ids`, a dictionary or series by id, or a frame with a column for
        each output. A value is a number, a list with curves in place, or a dictionary or series by output.
        None, NaN or an exception marks a run that failed.

        `moved` has the inputs that were really used, if not those asked for: a point for each id.
        """
        self._connection.tell(self.id, json.dumps({"answers": answers(ids, values, gradients, moved)}))

    def __repr__(self) -> str:
        return f"<Job {self.id}, {_native.status(json.dumps(self.status))}>"

    def _changes(self, changes: Json) -> str:
        if "goal" in changes:
            changes["goal"] = goal_of(
                changes["goal"], json.loads(self._connection.request(self.id))["outputs"]
            )
        return dumps(changes | ({"runs": runs_of(changes["runs"])} if "runs" in changes else {}))

    def _settled(self) -> Json:
        """The status, once a manual job has its next round or has ended."""
        job = self.status
        is_manual = (job["evaluator"] or {}).get("protocol") == "manual"
        return json.loads(self._connection.follow(self.id, None, None)) if is_manual else job

    def _succeeded(self, show: Show | None = None, start: Callable[[Call], None] | None = None) -> None:
        _native.check(job := self._connection.follow(self.id, show, start))
        if json.loads(job)["state"] != "succeeded":
            raise Error("The job needs more answers. Use `ask` and `tell` until `ask` gives no points.")


@contextmanager
def progress_line(is_wanted: bool) -> Iterator[Show]:
    """One line that is rewritten on a terminal or in a notebook, and a line now and then in a log."""
    is_live, width, logged = sys.stderr.isatty() or "ipykernel" in sys.modules, 0, ("", 0.0)

    def show(state: str, line: str) -> None:
        nonlocal width, logged
        if is_wanted and is_live:
            print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
            width = len(line)
        elif is_wanted and (state != logged[0] or time.monotonic() > logged[1] + LOG_EVERY_SECONDS):
            print(line, file=sys.stderr)
            logged = state, time.monotonic()

    try:
        yield show
    finally:
        if width:
            print(file=sys.stderr)
