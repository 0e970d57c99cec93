"""A job in this process, whose answers the user brings."""

import json
import os
import shutil
import sys
import tempfile
import warnings
import weakref
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from ._job import Job
from ._json import Json, dumps, job_of
from ._native import Connection, Error
from ._surrogate import File, Surrogate


class Study(Job):
    """A job whose points you run yourself: `ask`, `tell`, and at the end `surrogate` and `result`.

    It takes a job's fields, such as `inputs`, `outputs`, `budget`, `goal` and `rounds`, which is 3 by
    default. With a `ledger`, every answer is kept in that file, and a later study of it goes on from
    there, unless it is `fresh`. The file is locked until `close`, or the end of a `with` block. Without a
    `ledger` the file is temporary, but one that stops short of its end is kept, and its path is told.
    """

    # How many calls a function takes at once. A study by hand has none.
    _slots = 0

    def __init__(
        self,
        *,
        ledger: File | None = None,
        fresh: bool = False,
        retry_failed: bool = False,
        same_simulator: bool = False,
        **fields: Any,
    ) -> None:
        evaluator = fields.get("evaluator") or {}
        if "url" in evaluator:
            raise Error("`evaluator.url`: a study calls no URL. Use `Client`, or the command `ridgefit run`.")
        job = dumps(
            job_of(fields) | {"evaluator": evaluator | ({} if self._slots else {"protocol": "manual"})}
        )
        path = Path(ledger or Path(tempfile.mkdtemp(prefix="ridgefit-"), "runs.db"))
        connection = Connection.local(path, max(self._slots, 1))
        self._ledger = (connection, None if ledger else path)
        self._release = weakref.finalize(self, _release, *self._ledger, None)
        self._lock = connection.lock()
        _STUDIES.add(self)
        self._last: tuple[Json, list[Json], Surrogate | None] | None = None
        try:
            super().__init__(connection, connection.start(job, fresh, retry_failed, same_simulator))
            # What was made of the user's tables is of use only before the points are run.
            if fields.get("runs") is not None and not self._slots:
                for message in self.status["warnings"]:
                    warnings.warn(message, stacklevel=2)
        except BaseException:
            self._release()
            raise

    @property
    def status(self) -> Json:
        return self._last[0] if self._last else super().status

    @property
    def samples(self) -> list[Json]:
        return self._last[1] if self._last else super().samples

    @property
    def surrogate(self) -> Surrogate:
        return self._last[2] if self._last and self._last[2] else super().surrogate

    def close(self) -> None:
        """Frees the ledger. What the study has found can still be read."""
        if self._release.alive:
            try:
                status = self._settled()
                self._last = status, self.samples, self.surrogate if status["state"] == "succeeded" else None
            except BaseException as error:
                self._stop(error)
                raise
            self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._stop(error) if error else self.close()

    def __repr__(self) -> str:
        return repr(self.surrogate) if self.status["state"] == "succeeded" else super().__repr__()

    def _repr_html_(self) -> str | None:
        return self.surrogate._repr_html_() if self.status["state"] == "succeeded" else None

    def _settled(self) -> Json:
        return self._last[0] if self._last else super()._settled()

    def _stop(self, error: BaseException) -> None:
        if self._release.detach():
            _release(*self._ledger, error)


def _leave_to_parent() -> None:
    """Or a forked worker would keep the ledger locked, even after its parent was killed."""
    for study in _STUDIES:
        if study._release.detach() and study._lock is not None:
            os.close(study._lock)


_STUDIES: weakref.WeakSet[Study] = weakref.WeakSet()
os.register_at_fork(after_in_child=_leave_to_parent)


def _release(connection: Connection, temporary: Path | None, error: BaseException | None) -> None:
    """A `temporary` ledger is removed only if it holds no answer, or if its job has ended well."""
    try:
        connection.drain()
    finally:
        try:
            jobs = json.loads(connection.jobs(1)) if temporary else []
        finally:
            connection.close()
        kept = [job["calls"]["answered"] for job in jobs if error or job["state"] != "succeeded"]
        if temporary and any(kept):
            _tell_where(temporary, kept[0], error)
        elif temporary:
            shutil.rmtree(temporary.parent, ignore_errors=True)


def _tell_where(ledger: Path, answers: int, error: BaseException | None) -> None:
    words = f"The {answers} answers so far are kept in {ledger}. To go on, pass `ledger={str(ledger)!r}`."
    if error is None:
        return print(words, file=sys.stderr)
    vars(error)["ledger"] = ledger
    if isinstance(error, Error):
        error.args = (f"{error} {words}",)
    else:
        error.add_note(words)
