"""Runs a job through each compose stack, breaks a container midway, and sees the job finish."""

import json
import os
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

DIMENSION = 200
CONCURRENCY = 4
JOB = {
    "evaluator": {
        "url": "http://mock:9000/evaluate",
        "concurrency": CONCURRENCY,
        "headers": {"X-Licence": "opened by whichever container goes on"},
    },
    "dimension": DIMENSION,
    "method": "coordinate",
    "seed": 1,
}
LARGEST_IMAGE_MB = 80
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def output(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def fetch(url: str, body: object = None) -> Any:
    data = None if body is None else json.dumps(body).encode()
    with DIRECT.open(
        urllib.request.Request(url, data, {"Content-Type": "application/json"}), timeout=30
    ) as reply:
        return json.load(reply)


def wait_for(what: str, condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + 180
    while time.monotonic() < deadline:
        try:
            if result := condition():
                return result
        except OSError:
            pass  # The container is starting.
        time.sleep(0.2)
    raise TimeoutError(f"Waited in vain for {what}")


def free_ports(count: int) -> list[int]:
    with ExitStack() as sockets:
        return [
            sockets.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for _ in range(count)
        ]


class Stack:
    """One compose file, as a project of its own on free ports."""

    def __init__(self, file: str) -> None:
        has_plugin = subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
        tool = ["docker", "compose"] if has_plugin else ["docker-compose"]
        self.command = [*tool, "--file", file, "--project-name", f"ridgefit-ci-{os.getpid()}"]
        ports = free_ports(3)
        names = ["RIDGEFIT_PORT", "RIDGEFIT_SECOND_PORT", "RIDGEFIT_MOCK_PORT"]
        os.environ.update(
            zip(names, map(str, ports), strict=True), RIDGEFIT_MOCK_DELAY="0.2", RIDGEFIT_TOKEN=""
        )
        self.first, self.second, self.mock = (f"http://127.0.0.1:{port}" for port in ports)

    def run(self, *arguments: str) -> None:
        subprocess.run([*self.command, *arguments], check=True)

    def containers(self, *services: str) -> list[Any]:
        return json.loads(
            output("docker", "inspect", *output(*self.command, "ps", "--quiet", *services).split())
        )

    def wait_until_healthy(self) -> None:
        inspect = ["docker", "inspect", "--format", "{{.State.Health.Status}}"]
        inspect += [container["Id"] for container in self.containers()]
        wait_for("healthy containers", lambda: set(output(*inspect).split()) == {"healthy"})


@contextmanager
def started(file: str) -> Iterator[Stack]:
    stack = Stack(file)
    try:
        stack.run("up", "--build", "--detach")
        stack.wait_until_healthy()
        for container in stack.containers():
            for bindings in (container["HostConfig"]["PortBindings"] or {}).values():
                assert all(binding["HostIp"] == "127.0.0.1" for binding in bindings), bindings
        yield stack
    except BaseException:
        subprocess.run([*stack.command, "logs", "--tail", "50"])
        raise
    finally:
        stack.run("down", "--volumes", "--timeout", "1")


def start_job(service: str) -> str:
    path = f"/v1/jobs/{fetch(f'{service}/v1/jobs', JOB)['id']}"
    wait_for("the first answers", lambda: fetch(service + path)["calls"]["answered"] >= 20)
    return path


def check_job(stack: Stack, service: str, path: str, most_repeats: int) -> None:
    wait_for("the job's end", lambda: fetch(service + path)["state"] not in ("queued", "running"))
    job, seen = fetch(service + path), fetch(f"{stack.mock}/calls")
    assert job["state"] == "succeeded", job
    assert seen["requests"] - seen["repeated_requests"] == job["calls"]["answered"], (seen, job)
    assert seen["repeated_requests"] <= most_repeats, seen
    found = fetch(f"{service}/v1/surrogates/{job['surrogate_id']}")["outputs"][0]["direction"]
    truth = fetch(f"{stack.mock}/truth?dimension={DIMENSION}")["direction"]
    error = sum(abs(ours - true) for ours, true in zip(found, truth, strict=True))
    assert error < 0.05, error
    print(f"{job['calls']['answered']} answers, {seen['repeated_requests']} repeats, error of a {error:.1e}")


def check_image(container: Any) -> None:
    image = json.loads(output("docker", "image", "inspect", container["Image"]))[0]
    print(f"The image has {image['Size'] / 1e6:.0f} MB")
    assert image["Size"] < LARGEST_IMAGE_MB * 1e6
    assert image["Config"]["User"] == "10001:10001"


def one_service() -> None:
    with started("docker-compose.yml") as stack:
        (container,) = stack.containers("ridgefit")
        check_image(container)
        path = start_job(stack.first)
        output("docker", "restart", "--time", "40", container["Id"])
        check_job(stack, stack.first, path, most_repeats=0)


def replicas() -> None:
    os.environ["POSTGRES_PASSWORD"] = "a/b@c#d?e%41"
    with started("docker-compose.replicas.yml") as stack:
        # With the second replica away, the first one is sure to own the job.
        (first,), (second,) = stack.containers("replica-1"), stack.containers("replica-2")
        output("docker", "stop", "--time", "40", second["Id"])
        path = start_job(stack.first)
        output("docker", "kill", first["Id"])
        output("docker", "start", second["Id"])
        check_job(stack, stack.second, path, most_repeats=CONCURRENCY)


if __name__ == "__main__":
    one_service()
    replicas()
