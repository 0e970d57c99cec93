"""The memory that the service claims for work, beside what it then takes."""

import random
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from harness import DIRECT, Bench, Server, fetch

Work = Callable[[Server, Server], object]


def job(service: Server, mock: Server, function: str = "ridge", **fields: object) -> str:
    evaluator = {"url": f"{mock.url}/evaluate?function={function}"}
    submitted = fetch(f"{service.url}/v1/jobs", {"evaluator": evaluator, "seed": 1, **fields})
    return service.finish(submitted["id"])["surrogate_id"]


def fit(service: Server, _: Server, rows: int, inputs: int) -> None:
    generator = random.Random(1)
    lines = [",".join([*(f"x{place}" for place in range(inputs)), "y"])]
    for _row in range(rows):
        x = [round(generator.random(), 3) for _ in range(inputs)]
        lines.append(",".join(map(str, [*x, round(x[0] * x[1] + x[2] ** 2 * x[3], 6)])))
    service.finish(fetch(f"{service.url}/v1/fits?response=y", "\n".join(lines))["id"])


def ask(service: Server, mock: Server, route: str, body: object) -> None:
    surrogate = job(service, mock, dimension=14, method="coordinate")
    fetch(f"{service.url}/v1/surrogates/{surrogate}/{route}", body)


CASES: dict[str, Work] = {
    "auto, 20 inputs, 300 calls": partial(job, function="diffusion", dimension=20, budget=300),
    "auto, 2,000 inputs, 100 calls": partial(job, function="diffusion", dimension=2000, budget=100),
    "auto, 2,000 inputs, 800 calls": partial(job, function="diffusion", dimension=2000, budget=800),
    "auto, 40,000 inputs, 60 calls": partial(job, dimension=40_000, budget=60),
    "auto, 100,000 inputs, 10 calls": partial(job, dimension=100_000, budget=10),
    "an optimum, 20 inputs, 100 calls": partial(job, dimension=20, budget=100, goal={"minimize": "y"}),
    "a probability, 200 inputs, 100 calls": partial(
        job, dimension=200, budget=100, goal={"probability": ["y > 0.3"]}
    ),
    "coordinate, 10,000 inputs": partial(job, dimension=10_000, method="coordinate"),
    "basis_pursuit, 100,000 inputs": partial(job, dimension=100_000, method="basis_pursuit"),
    "dantzig, 20,000 inputs": partial(job, dimension=20_000, method="dantzig"),
    "fit, 10 inputs, 1,000 rows": partial(fit, inputs=10, rows=1000),
    "fit, 10 inputs, 2,000 rows": partial(fit, inputs=10, rows=2000),
    "fit, 10 inputs, 20,000 rows": partial(fit, inputs=10, rows=20_000),
    "fit, 4,000 inputs, 500 rows": partial(fit, inputs=4000, rows=500),
    "evaluate, 1,000,000 points": partial(ask, route="evaluate", body={"points": [[1] * 14] * 1_000_000}),
    "statistics, 5,000,000 draws": partial(ask, route="statistics", body={"samples": 5_000_000}),
}


def claimed_megabytes(service: Server) -> float:
    with DIRECT.open(f"{service.url}/metrics") as reply:
        found = re.search(r"^ridgefit_memory_claimed_bytes (.+)$", reply.read().decode(), re.MULTILINE)
    assert found
    return float(found[1]) / 1e6


def memory(bench: Bench) -> None:
    """The most that the service claimed, and how far its peak resident size rose."""
    for name, work in CASES.items():
        with bench.start("mock") as mock, bench.start("serve") as service, ThreadPoolExecutor(1) as pool:
            idle, claimed = service.peak_megabytes(), 0.0
            working = pool.submit(work, service, mock)
            while not working.done():
                claimed = max(claimed, claimed_megabytes(service))
                time.sleep(0.02)
            working.result()
            print(f"{name}: claimed {claimed:.0f} MB, took {service.peak_megabytes() - idle:.0f} MB")
