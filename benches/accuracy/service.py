"""Starts `ridgefit serve` on loopback and uses it over HTTP, as a client would."""

import io
import json
import os
import re
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from models import Array, Model

from evaluator import serving

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
PATIENCE_SECONDS = 900


def fetch(url: str, body: object = None) -> Any:
    """GETs, or POSTs `body`: text as CSV, and anything else as JSON, which bytes are already."""
    text, kind = (body, "text/csv") if isinstance(body, str) else (None, "application/json")
    data = body if body is None or isinstance(body, bytes) else (text or json.dumps(body)).encode()
    request = urllib.request.Request(url, data, {"Content-Type": kind})
    try:
        with DIRECT.open(request, timeout=PATIENCE_SECONDS) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as error:
        raise RuntimeError(f"{url}: {error.read().decode()}") from None


@dataclass
class Surrogate:
    url: str
    calls: int
    seconds: float  # from submission to success, less the evaluator's

    def output(self) -> Any:
        return fetch(self.url)["outputs"][0]

    def ask(self, points: Array, field: str, **options: bool) -> Array:
        parts = np.array_split(points, 1 + points.size // 100_000)
        answers = [fetch(f"{self.url}/evaluate", {"points": part.tolist(), **options}) for part in parts]
        return np.concatenate([answer[field] for answer in answers])

    def predict(self, points: Array) -> Array:
        return self.ask(points, "values").ravel()

    def intervals(self, points: Array) -> Array:
        return self.ask(points, "intervals", interval=True).reshape(-1, 2)


@dataclass
class Service:
    url: str
    pid: int

    def auto(self, model: Model, budget: int, seed: int, **fields: object) -> Surrogate:
        """Runs a job at the default settings, but in rounds. The evaluator counts the calls."""
        with serving(model.reply) as evaluator:
            job = {"evaluator": {"url": evaluator.url}, "inputs": model.inputs(), "budget": budget}
            url, seconds = self.run("/v1/jobs", job | {"seed": seed, "repeatable": True} | fields)
        calls = len(evaluator.points)
        assert calls <= budget, f"{calls} calls on a budget of {budget}"
        return Surrogate(url, calls, seconds - evaluator.seconds)

    def fit(self, points: Array, responses: Array) -> Surrogate:
        """Fits a table of runs, with bounds from the data."""
        header = ",".join([*(f"x{i}" for i in range(points.shape[1])), "y"])
        table = io.StringIO()
        np.savetxt(table, np.c_[points, responses], "%.17g", ",", header=header, comments="")
        url, seconds = self.run("/v1/fits?response=y", table.getvalue())
        return Surrogate(url, len(points), seconds)

    def run(self, route: str, body: object) -> tuple[str, float]:
        """The URL of the job's surrogate, and the seconds until it was there."""
        start = time.perf_counter()
        job = fetch(self.url + route, body)
        seconds = time.perf_counter() - start
        while job["state"] in ("queued", "running") and seconds < PATIENCE_SECONDS:
            # Often enough to time the job to 2%, and seldom enough not to slow it.
            time.sleep(max(0.003, seconds / 50))
            job = fetch(f"{self.url}/v1/jobs/{job['id']}")
            if "points all failed" in (job["error"] or ""):
                # As its message advises, where the simulator fails over most of the domain.
                job = fetch(f"{self.url}/v1/jobs/{job['id']}/resume", {})
            seconds = time.perf_counter() - start
        assert job["state"] == "succeeded", job
        return f"{self.url}/v1/surrogates/{job['surrogate_id']}", seconds

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def started(binary: Path) -> Iterator[Service]:
    command = [str(binary.resolve()), "serve", "--listen", "127.0.0.1:0", "--allow-evaluator", "127.0.0.1"]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        with log.open("w") as stderr:
            process = subprocess.Popen(command, stderr=stderr, cwd=folder)
        try:
            while not (address := re.search(r"listening on (http://[\d.:]+)\n", log.read_text())):
                assert process.poll() is None, log.read_text()
                time.sleep(0.02)
            yield Service(address[1], process.pid)
        finally:
            process.kill()
            process.wait()
