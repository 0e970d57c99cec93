"""What the service costs beside the evaluator, alone and in a crowd."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from statistics import median

from harness import Bench, Server, fetch, wait_for, wrk

CALL_SECONDS = 0.1
SLOW = ("--delay", str(CALL_SECONDS))


def overhead(bench: Bench) -> None:
    """A `coordinate` job of about 2,000 slow calls, against the ideal and a client that does nothing else."""
    dimension, concurrency = 1900, 32
    with bench.start("mock", *SLOW) as mock, bench.start("serve") as service:
        start = time.perf_counter()
        job = service.finish(service.submit(mock.url, concurrency, dimension=dimension, method="coordinate"))
        seconds, calls = time.perf_counter() - start, job["calls"]["answered"]
        bare = wrk(
            f"{mock.url}/evaluate", {"points": [[0.0] * dimension]}, connections=concurrency, seconds=10
        )
    ideal = calls * CALL_SECONDS / concurrency
    print(f"{calls} calls in {seconds:.2f} s: {seconds / ideal:.3f} times the ideal (target 1.1)")
    print(f"wrk's rate would give {calls / bare.per_second / ideal:.3f} times the ideal")


def many_inputs(bench: Bench) -> None:
    """Memory, disk and accuracy with very many inputs."""
    for method, dimension in [("coordinate", 10**4), ("basis_pursuit", 10**5)]:
        with bench.start("mock") as mock, bench.start("serve") as service:
            start = time.perf_counter()
            job = service.finish(service.submit(mock.url, dimension=dimension, method=method))
            seconds = time.perf_counter() - start
            found = fetch(f"{service.url}/v1/surrogates/{job['surrogate_id']}")["outputs"][0]["direction"]
            truth = fetch(f"{mock.url}/truth?dimension={dimension}")["direction"]
            error = sum(abs(ours - true) for ours, true in zip(found, truth, strict=True))
            print(
                f"{method}, d = {dimension}: {job['calls']['answered']} calls, {seconds:.1f} s, "
                f"{service.peak_megabytes():.0f} MB of memory, {service.disk_megabytes():.1f} MB on disk, "
                f"ℓ₁ error of a {error:.1e}"
            )


def evaluate_url(service: Server, mock: Server, dimension: int) -> str:
    job = service.finish(service.submit(mock.url, dimension=dimension, budget=120))
    return f"{service.url}/v1/surrogates/{job['surrogate_id']}/evaluate"


def one_point(dimension: int) -> object:
    """Every digit of each number is sent, as a real client would."""
    generator = random.Random(1)
    return {"points": [[generator.uniform(-1, 1) for _ in range(dimension)]]}


def evaluate_rate(bench: Bench) -> None:
    """Single-point `evaluate` at d = 100 against /healthz, in alternating runs."""
    for function in ["ridge", "diffusion"]:
        with bench.start("mock", "--function", function) as mock, bench.start("serve") as service:
            routes = [(f"{service.url}/healthz", None), (evaluate_url(service, mock, 100), one_point(100))]
            runs = [[wrk(*route, connections=32, seconds=2).per_second for route in routes] for _ in range(3)]
        health, evaluate = map(median, zip(*runs, strict=True))
        print(f"{function}: {evaluate:.0f}/s against {health:.0f}/s: {evaluate / health:.2f} (target 0.5)")


def evaluate_under_fits(bench: Bench) -> None:
    """The p99 of `evaluate` while more fits wait than the pool can take."""
    generator = random.Random(1)
    rows = [[generator.uniform(-1, 1) for _ in range(20)] for _ in range(3000)]
    header = ",".join([f"x{index}" for index in range(20)] + ["y"])
    table = "\n".join([header] + [",".join(map(str, [*x, x[0] * x[1] + abs(sum(x))])) for x in rows])
    with bench.start("mock") as mock, bench.start("serve") as service:
        url = evaluate_url(service, mock, 100)

        def p99() -> float:
            return median(wrk(url, one_point(100), connections=4, seconds=2).p99_ms for _ in range(3))

        idle = p99()
        fits = [fetch(f"{service.url}/v1/fits?response=y", table)["id"] for _ in range(24)]
        wait_for("a fit", lambda: service.job(fits[0])["state"] != "queued")
        busy = p99()
        unfinished = sum(service.job(fit)["state"] in ("queued", "running") for fit in fits)
    assert unfinished > 4, "The fits ended too soon to keep the pool busy"
    print(f"p99 {busy:.2f} ms under fits, {idle:.2f} ms idle: {busy / idle:.1f} times (target 5)")


def run_jobs(services: list[Server], mock: Server, count: int, **fields: object) -> float:
    """Submits the jobs at once, to each service in turn, and returns the seconds until all succeeded."""
    start = time.perf_counter()
    with ThreadPoolExecutor(32) as clients:
        jobs = clients.map(lambda n: services[n % len(services)].submit(mock.url, 4, **fields), range(count))
        for job in list(jobs):
            services[0].finish(job)
    return time.perf_counter() - start


def crowd(bench: Bench) -> None:
    """200 `auto` jobs running at once, on each database."""
    with bench.new_postgres_database() as postgres:
        for name, database in [("SQLite", "ridgefit.db"), ("PostgreSQL", postgres)]:
            flags = ["--database", database, "--max-running-jobs", "200"]
            with bench.start("mock", *SLOW) as mock, bench.start("serve", *flags) as service:
                seconds = run_jobs([service], mock, 200, dimension=20, budget=60)
                most = fetch(f"{mock.url}/calls")["most_in_flight"]
                print(
                    f"{name}: all succeeded in {seconds:.1f} s, with up to {most} calls in flight, "
                    f"within {service.peak_megabytes():.0f} MB (target 500)"
                )


def replicas(bench: Bench) -> None:
    """The same 32 jobs on one replica and on two, each capped at 4 running jobs."""
    seconds = []
    for count in [1, 2]:
        with (
            bench.new_postgres_database() as database,
            bench.start("mock", *SLOW) as mock,
            ExitStack() as stack,
        ):
            flags = ["--database", database, "--max-running-jobs", "4"]
            services = [stack.enter_context(bench.start("serve", *flags)) for _ in range(count)]
            seconds.append(run_jobs(services, mock, 32, dimension=20, method="coordinate"))
    one, two = seconds
    print(f"{one:.1f} s on one, {two:.1f} s on two: {one / two:.2f} times (target 1.8)")
