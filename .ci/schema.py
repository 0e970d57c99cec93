"""Checks the served spec: it is valid, a client made from it works, and no reply is a 5xx or breaks it."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from containers import fetch, wait_for

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
DRIVER = Path(__file__).resolve().with_name("generated_client.py")


@contextmanager
def serving(binary: str, command: str, *arguments: str) -> Iterator[str]:
    log = Path(f"{command}.log")
    with log.open("w") as stderr:
        process = subprocess.Popen([binary, command, "--listen", "127.0.0.1:0", *arguments], stderr=stderr)
    try:
        yield wait_for(command, lambda: re.search(r"listening on (http://[\d.:]+)\n", log.read_text()))[1]
        assert process.poll() is None and "panicked" not in log.read_text(), log.read_text()[-5000:]
    finally:
        process.kill()
        process.wait()


def generated_client(service: str, mock: str) -> None:
    Path("openapi.json").write_text(json.dumps(fetch(f"{service}/openapi.json")))
    subprocess.run(["openapi-spec-validator", "openapi.json"], check=True)
    # The generator knows few content types, and is told which of them the others are like.
    likenesses = {"text/csv": "application/octet-stream", "image/svg+xml": "text/plain"}
    Path("generator.json").write_text(json.dumps({"content_type_overrides": likenesses, "post_hooks": []}))
    generate = ["openapi-python-client", "generate", "--path", "openapi.json", "--config", "generator.json"]
    subprocess.run(
        [*generate, "--meta", "none", "--output-path", "ridgefit_client", "--fail-on-warning"], check=True
    )
    subprocess.run([sys.executable, DRIVER, service, mock], env={**os.environ, "PYTHONPATH": "."}, check=True)


def real_ids(service: str, mock: str) -> str:
    """Settings that aim the routes at a real job and surrogate, which generated ids would never name."""
    job = {"evaluator": {"url": f"{mock}/evaluate"}, "dimension": 2, "budget": 30, "seed": 1}
    job_id = fetch(f"{service}/v1/jobs", job)["id"]
    surrogate_id = wait_for("a surrogate", lambda: fetch(f"{service}/v1/jobs/{job_id}")["surrogate_id"])
    return "".join(
        f'[[operations]]\ninclude-path-regex = "^/v1/{kind}/"\nparameters = {{ "path.id" = "{name}" }}\n'
        for kind, name in [("jobs", job_id), ("surrogates", surrogate_id)]
    )


def schemathesis(service: str, settings: str, *arguments: str) -> None:
    Path("schemathesis.toml").write_text(settings)
    # A fixed seed, so that a run fails because of a change and not by chance.
    seed = os.environ.get("SCHEMA_SEED", "1")
    options = ["--checks", CHECKS, "--seed", seed, "--max-examples", "40", "--suppress-health-check", "all"]
    command = ["schemathesis", "run", f"{service}/openapi.json", *options, "--request-timeout", "120"]
    subprocess.run([*command, "--max-redirects", "0", *arguments], check=True)


def main(binary: str) -> None:
    with (
        serving(binary, "mock") as mock,
        # Generated URLs can reach the mock and nothing else.
        serving(binary, "serve", "--allow-evaluator", mock.removeprefix("http://")) as service,
    ):
        generated_client(service, mock)
        only_with_ids = ["--include-path-regex", r"\{id\}", "--exclude-method", "DELETE"]
        schemathesis(service, real_ids(service, mock), *only_with_ids, "--phases", "coverage,fuzzing")
        schemathesis(service, "", "--phases", "coverage,fuzzing")


if __name__ == "__main__":
    binary = os.path.abspath(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(binary)
