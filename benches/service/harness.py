"""Starts real processes on loopback, drives them over HTTP, and reads what they used from /proc."""

import json
import os
import re
import subprocess
import tempfile
import time
import urllib.parse
import urllib.request
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
PATIENCE_SECONDS = 900
ENVIRONMENT = {**os.environ, "RIDGEFIT_ALLOW_EVALUATOR": "127.0.0.1"}


def fetch(url: str, body: object = None) -> Any:
    """GETs, or POSTs `body`: text as CSV and anything else as JSON."""
    data, kind = (body, "text/csv") if isinstance(body, str) else (json.dumps(body), "application/json")
    request = urllib.request.Request(url, None if body is None else data.encode(), {"Content-Type": kind})
    with DIRECT.open(request, timeout=PATIENCE_SECONDS) as reply:
        return json.load(reply)


def wait_for(what: str, condition: Callable[[], Any], period: float = 0.02) -> Any:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        if result := condition():
            return result
        time.sleep(period)
    raise TimeoutError(f"Waited in vain for {what}")


@dataclass
class Server:
    url: str
    pid: int
    folder: Path

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def disk_megabytes(self) -> float:
        """The SQLite file together with its write-ahead log."""
        return sum(file.stat().st_size for file in self.folder.glob("ridgefit.db*")) / 1e6

    def submit(self, evaluator: str, concurrency: int = 4, **fields: object) -> str:
        job = {"evaluator": {"url": f"{evaluator}/evaluate", "concurrency": concurrency}, "seed": 1, **fields}
        return fetch(f"{self.url}/v1/jobs", job)["id"]

    def job(self, job_id: str) -> Any:
        return fetch(f"{self.url}/v1/jobs/{job_id}")

    def finish(self, job_id: str) -> Any:
        wait_for("a job's end", lambda: self.job(job_id)["state"] not in ("queued", "running"))
        job = self.job(job_id)
        assert job["state"] == "succeeded", job
        return job


@dataclass
class Bench:
    binary: str
    postgres: str | None

    @contextmanager
    def start(self, command: str, *arguments: str) -> Iterator[Server]:
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log")
            with log.open("w") as stderr:
                line = [self.binary, command, "--listen", "127.0.0.1:0", *arguments]
                process = subprocess.Popen(line, stderr=stderr, cwd=folder, env=ENVIRONMENT)

            def address() -> re.Match[str] | None:
                assert process.poll() is None, log.read_text()
                return re.search(r"listening on (http://[\d.:]+)\n", log.read_text())

            try:
                yield Server(wait_for(command, address)[1], process.pid, Path(folder))
            finally:
                process.kill()
                process.wait()

    @contextmanager
    def new_postgres_database(self) -> Iterator[str]:
        assert self.postgres, "This benchmark needs --postgres URL"
        name = f"bench_{uuid.uuid4().hex}"
        psql = ["psql", "--quiet", self.postgres, "--command"]
        subprocess.run([*psql, f"CREATE DATABASE {name}"], check=True)
        try:
            yield urllib.parse.urlsplit(self.postgres)._replace(path=f"/{name}").geturl()
        finally:
            subprocess.run([*psql, f"DROP DATABASE {name} WITH (FORCE)"], check=True)


@dataclass
class Load:
    per_second: float
    p99_ms: float


def wrk(url: str, body: object = None, *, connections: int, seconds: int) -> Load:
    script = """done = function(summary, latency)
        local e = summary.errors
        print(summary.requests / summary.duration * 1e6, latency:percentile(99) / 1e3,
              e.connect + e.read + e.write + e.status + e.timeout)
    end
    """
    if body is not None:
        script += 'wrk.method = "POST"; wrk.headers["Content-Type"] = "application/json"\n'
        script += f"wrk.body = [==[{json.dumps(body)}]==]"
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as file:
        file.write(script)
        file.flush()
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "-s", file.name, url]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    per_second, p99_ms, errors = map(float, printed.splitlines()[-1].split())
    assert errors == 0, printed
    return Load(per_second, p99_ms)
