"""A job on a service, in this process or elsewhere."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from . import _native
from ._json import Json, dumps, has_names, plain
from ._native import Connection, Error
from ._surrogate import Surrogate

LOG_EVERY_SECONDS = 30
Point = list[float | str]
Show = Callable[[Json], None]


class Job:
    """What `Client.submit` gives. A `Study`, which `run` gives too, is one as well."""

    def __init__(self, connection: Connection, id: str) -> None:
        self._connection, self.id = connection, id

    @property
    def status(self) -> Json:
        """Its `state`, `phase`, `calls`, `warnings` and the rest, as they are now."""
        return self._call("GET")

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
        samples: list[Json] = []
        path = f"/v1/jobs/{self.id}/samples"
        while path:
            page = json.loads(self._connection.call("GET", path.lstrip("/"), None))
            samples, path = samples + page["samples"], page["next"]
        return samples

    @property
    def surrogate(self) -> Surrogate:
        """It waits for the job to end, and raises `Error` if that fails or needs more answers."""
        job = self._wait(lambda job: None)
        return Surrogate(self._connection.call("GET", f"v1/surrogates/{job['surrogate_id']}", None))

    def wait(self, progress: bool = True) -> "Job":
        """Until it has succeeded. Ctrl-C stops the waiting, and the job goes on."""
        with progress_line(progress) as show:
            show(self._wait(show))
        return self

    def cancel(self) -> None:
        """Sends nothing more. The answers so far are kept."""
        self._call("POST", "/cancel")

    def resume(self, **changes: Any) -> "Job":
        """Goes on after any end, with a larger `budget`, another `goal`, or `retry_failed=True`."""
        self._call("POST", "/resume", changes)
        return self

    def ask(self) -> tuple[list[int], list[Point]]:
        """The ids and the points that a manual job waits for. There are none once it has ended."""
        _check(self._settled())
        points = self._call("GET", "/pending")["points"]
        return [each["id"] for each in points], [each["point"] for each in points]

    def tell(self, ids: Sequence[int], values: Sequence[Any], gradients: Sequence[Any] | None = None) -> None:
        """Stores the values of any of those points. Repeats are harmless.

        A value is a number, a list with curves in place, or a dictionary or series by output. None, NaN
        or an exception marks a run that failed.
        """
        slopes = [None] * len(ids) if gradients is None else gradients
        if not len(ids) == len(values) == len(slopes):
            raise Error(f"There are {len(ids)} ids. Give a value for each, and a gradient for all or none.")
        answers = [
            {"id": id, "value": None, "error": f"{type(value).__name__}: {value}"}
            if isinstance(value, BaseException)
            else {"id": id, "value": self._flat(value), "gradient": gradient}
            for id, value, gradient in zip(ids, values, slopes, strict=True)
        ]
        self._call("POST", "/answers", {"answers": answers})

    def __repr__(self) -> str:
        return f"<Job {self.id}, {_native.status(json.dumps(self.status))}>"

    @cached_property
    def _sent_outputs(self) -> list[str]:
        outputs = self._call("GET", "/request")["outputs"] or []
        outputs = [each if isinstance(each, dict) else {"name": each} for each in outputs]
        return [each["name"] for each in outputs if not each.get("expression")]

    def _flat(self, value: Any) -> list[float] | None:
        if has_names(value):
            keys, names = list(value.keys()), self._sent_outputs
            if not names:
                raise Error(f"A value has names, but the job has none. Give it `outputs={keys}`.")
            if not set(keys) >= set(names):
                raise Error(f"A value has the keys {keys}. Give each of the job's `outputs`: {names}.")
            value = [value[name] for name in names]
        value = plain(value)
        try:
            parts = [
                np.ravel(np.array(part, float)) for part in (value if isinstance(value, list) else [value])
            ]
            return np.concatenate(parts).tolist()
        except (TypeError, ValueError) as error:
            raise Error(f"A value must be numbers, or None for a run that failed: {error}") from None

    def _call(self, method: str, route: str = "", body: Json | None = None) -> Json:
        text = self._connection.call(
            method, f"v1/jobs/{self.id}{route}", None if body is None else dumps(body)
        )
        return json.loads(text or "{}")

    def _states(self) -> Iterator[Json]:
        """Until the job ends, or is idle for want of answers."""
        for look in count():
            job = self.status
            is_idle = job["waiting_code"] == "answers_pending" and self._call("GET", "/pending")["points"]
            yield job
            if is_idle or job["state"] not in ("queued", "running"):
                return
            time.sleep(min(0.002 * (1 + look), 0.25))

    def _settled(self) -> Json:
        for job in self._states():
            if (job["evaluator"] or {}).get("protocol") != "manual":
                break
        return job

    def _wait(self, show: Show) -> Json:
        for job in self._states():
            show(job)
        if _check(job)["state"] != "succeeded":
            raise Error("The job needs more answers. Use `ask` and `tell` until `ask` gives no points.")
        return job


@contextmanager
def progress_line(is_wanted: bool) -> Iterator[Show]:
    """One line that is rewritten on a terminal or in a notebook, and a line now and then in a log."""
    is_live, width, logged = sys.stderr.isatty() or "ipykernel" in sys.modules, 0, ("", 0.0)

    def show(job: Json) -> None:
        nonlocal width, logged
        line = _native.status(json.dumps(job | {"waiting": None})).removesuffix(", time left not known yet")
        if is_wanted and is_live:
            print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
            width = len(line)
        elif is_wanted and (job["state"] != logged[0] or time.monotonic() > logged[1] + LOG_EVERY_SECONDS):
            print(line, file=sys.stderr)
            logged = job["state"], time.monotonic()

    try:
        yield show
    finally:
        if width:
            print(file=sys.stderr)


def _check(job: Json) -> Json:
    if job["state"] in ("failed", "cancelled"):
        raise Error(job["error"] or "The job was cancelled. `resume` goes on.")
    return job
