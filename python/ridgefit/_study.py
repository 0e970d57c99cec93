"""A job in this process, whose answers the user brings."""

import os
import shutil
import tempfile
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
    there, unless it is `fresh`. The file is locked until `close`, or the end of a `with` block.
    """

    def __init__(
        self, *, ledger: File | None = None, fresh: bool = False, retry_failed: bool = False, **fields: Any
    ) -> None:
        evaluator = fields.get("evaluator") or {}
        if "url" in evaluator:
            raise Error("`evaluator.url`: a study calls no URL. Use `Client`, or the command `ridgefit run`.")
        job = dumps(job_of(fields) | {"evaluator": evaluator | {"protocol": "manual"}})
        folder = None if ledger else tempfile.mkdtemp(prefix="ridgefit-")
        connection = Connection.local(ledger or Path(str(folder), "runs.db"))
        self._release = weakref.finalize(self, _release, connection, folder)
        self._lock = connection.lock()
        _STUDIES.add(self)
        self._last: tuple[Json, list[Json], Surrogate | None] | None = None
        try:
            super().__init__(connection, connection.start(job, fresh, retry_failed))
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
                status = self.status
                self._last = status, self.samples, self.surrogate if status["state"] == "succeeded" else None
            finally:
                self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._release() if error else self.close()

    def __repr__(self) -> str:
        return repr(self.surrogate) if self.status["state"] == "succeeded" else super().__repr__()

    def _repr_html_(self) -> str | None:
        return self.surrogate._repr_html_() if self.status["state"] == "succeeded" else None


def _leave_to_parent() -> None:
    """Or a forked worker would keep the ledger locked, even after its parent was killed."""
    for study in _STUDIES:
        if study._release.detach() and study._lock is not None:
            os.close(study._lock)


_STUDIES: weakref.WeakSet[Study] = weakref.WeakSet()
os.register_at_fork(after_in_child=_leave_to_parent)


def _release(connection: Connection, folder: str | None) -> None:
    connection.close()
    if folder:
        shutil.rmtree(folder, ignore_errors=True)
