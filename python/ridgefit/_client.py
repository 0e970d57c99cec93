"""Jobs on a shared service."""

import json
import os
from typing import Any

from ._job import Job
from ._json import dumps, job_of
from ._native import Connection


class Client:
    """A service that `ridgefit serve` runs. Without a `token`, that in RIDGEFIT_TOKEN is used."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self._connection = Connection.remote(url, token or os.environ.get("RIDGEFIT_TOKEN"))

    def submit(self, **fields: Any) -> Job:
        """Starts a job. `evaluator` may be just the simulator's URL; without one, use `ask` and `tell`."""
        evaluator = fields.get("evaluator") or {"protocol": "manual"}
        job = job_of(fields) | {"evaluator": {"url": evaluator} if isinstance(evaluator, str) else evaluator}
        return Job(self._connection, self._connection.submit(dumps(job)))

    def job(self, id: str) -> Job:
        """One that was submitted before."""
        return Job(self._connection, json.loads(self._connection.job(id))["id"])

    def jobs(self, limit: int = 50) -> list[Job]:
        """The newest first."""
        return [Job(self._connection, job["id"]) for job in json.loads(self._connection.jobs(limit))]
