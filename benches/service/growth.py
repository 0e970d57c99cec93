"""How the service's time and memory grow when one side of a job is ten times its usual size."""

import random
from collections.abc import Callable

from harness import Bench, Server, fetch

Work = Callable[[Server, Server, int], object]


def inputs(service: Server, mock: Server, size: int) -> None:
    service.finish(service.submit(mock.url, dimension=size, budget=150))


def budget(service: Server, mock: Server, size: int) -> None:
    service.finish(service.submit(mock.url, dimension=20, budget=size))


def outputs(service: Server, mock: Server, size: int) -> None:
    evaluator = {"url": f"{mock.url}/evaluate?outputs={size}"}
    job = {"evaluator": evaluator, "dimension": 20, "budget": 100, "seed": 1}
    service.finish(fetch(f"{service.url}/v1/jobs", job)["id"])


def points(service: Server, mock: Server, size: int) -> None:
    surrogate = service.finish(service.submit(mock.url, dimension=10, method="coordinate"))["surrogate_id"]
    generator = random.Random(1)
    body = {"points": [[generator.uniform(-1, 1) for _ in range(10)] for _ in range(size)]}
    for _ in range(10):
        fetch(f"{service.url}/v1/surrogates/{surrogate}/evaluate", body)


def jobs(service: Server, mock: Server, size: int) -> None:
    for job in [service.submit(mock.url, dimension=5, method="coordinate") for _ in range(size)]:
        service.finish(job)


CASES: list[tuple[str, Work, int, str]] = [
    ("inputs", inputs, 1000, "ridge"),
    ("budget", budget, 100, "diffusion"),
    ("outputs", outputs, 10, "ridge"),
    ("points to evaluate", points, 10_000, "ridge"),
    ("jobs", jobs, 50, "ridge"),
]


def cost(bench: Bench, work: Work, size: int, function: str) -> tuple[float, float]:
    with bench.start("mock", "--function", function) as mock, bench.start("serve") as service:
        work(service, mock, size)
        return service.cpu_seconds(), service.peak_megabytes()


def growth(bench: Bench) -> None:
    """The service's CPU time and peak memory at a usual size, and at ten times that."""
    for name, work, size, function in CASES:
        (seconds, megabytes), (more_seconds, more_megabytes) = (
            cost(bench, work, size * factor, function) for factor in (1, 10)
        )
        print(
            f"{name}, {size} to {10 * size}: "
            f"{seconds:.2f} to {more_seconds:.2f} s ({more_seconds / seconds:.1f} times), "
            f"{megabytes:.0f} to {more_megabytes:.0f} MB ({more_megabytes / megabytes:.1f} times)"
        )
