"""Time and memory."""

import json
import time
import timeit
from collections.abc import Callable
from functools import partial

import catalogue
import numpy as np
from cases import DESIGNS, Case, Problem
from peers import entrants, train
from report import Bench, head, row
from service import Service, Surrogate, fetch, started

TIMED = "wing:50 robot:160 levitan20:100 plate1024:200"


def speed(bench: Bench) -> None:
    """Seconds of a whole job, less the evaluator's, against those of SMT's fit alone"""
    head("Model:calls", "`auto`, s", "CPU s", "Peer", "Peer, s", "CPU s", "Ratio", "Ratio of CPU")
    with started(bench.binary) as service:
        for case in bench.chosen or Case.parse_all(TIMED):
            problem = Problem(case, bench.saved)
            peer = smt_model(problem)
            times = [race(service, problem, peer, seed) for seed in DESIGNS]
            ours, our_cpu, theirs, their_cpu = np.median(times, axis=0)
            row(case, ours, our_cpu, peer, theirs, their_cpu, ours / theirs, our_cpu / their_cpu)


def smt_model(problem: Problem) -> str:
    return "KRG" if "KRG" in entrants(problem) else "KPLS"


def predictions(bench: Bench) -> None:
    """Microseconds for each of 1,000 predictions over HTTP, against SMT's in its own process"""
    head("Model:calls", "`evaluate`, µs", "Peer", "Peer, µs", "Ratio")
    with started(bench.binary) as service:
        for case in bench.chosen or Case.parse_all(TIMED):
            problem = Problem(case, bench.saved)
            surrogate, peer = service.auto(problem.model, case.calls, seed=0), smt_model(problem)
            predict = train(entrants(problem)[peer], *problem.latin_hypercube(0))
            # Writing the request is the client's work, so it is done once.
            bodies = [json.dumps({"points": part.tolist()}).encode() for part in np.split(problem.points, 4)]
            ours = least_seconds(partial(post_each, f"{surrogate.url}/evaluate", bodies))
            theirs = least_seconds(partial(predict, problem.model.to_unit(problem.points)))
            row(case, 1e3 * ours, peer, 1e3 * theirs, ours / theirs)


def post_each(url: str, bodies: list[bytes]) -> None:
    for body in bodies:
        fetch(url, body)


def least_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5))


def race(service: Service, problem: Problem, peer: str, seed: int) -> tuple[float, float, float, float]:
    """Elapsed and CPU seconds of `auto`, then of the peer."""
    before = service.cpu_seconds()
    ours = service.auto(problem.model, problem.case.calls, seed).seconds
    our_cpu = service.cpu_seconds() - before
    design, fit = problem.latin_hypercube(seed), entrants(problem)[peer]
    start, cpu_start = time.perf_counter(), time.process_time()
    train(fit, *design)
    return ours, our_cpu, time.perf_counter() - start, time.process_time() - cpu_start


def size(bench: Bench) -> None:
    """Time and peak memory of large jobs and fits, each in a fresh service"""
    head("Work", "Calls or rows", "Seconds", "CPU seconds", "Peak MB", "Claimed NRMSE")
    wing = catalogue.load("wing")
    for rows in (2000, 20_000):
        points = wing.uniform(rows, seed=0)
        with started(bench.binary) as service:
            report_size("`fit` of wing", service, service.fit(points, wing.evaluate(points)))
    for case in bench.chosen or Case.parse_all("wing@1000:1000 wing@10000:100 wing@10000:1000"):
        with started(bench.binary) as service:
            report_size(
                f"`auto` on {case}", service, service.auto(catalogue.load(case.name), case.calls, seed=0)
            )


def report_size(work: str, service: Service, surrogate: Surrogate) -> None:
    used = surrogate.calls, surrogate.seconds, service.cpu_seconds(), service.peak_megabytes()
    row(work, *used, surrogate.output()["validation"]["nrmse"])
