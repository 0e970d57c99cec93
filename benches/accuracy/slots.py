"""Calls that take different times: how busy the slots are, the error then, and the time of a decision."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import calibrations
import numpy as np
from cases import DESIGNS, SEEDS
from designs import hartmann
from judge import judged, nrmse
from report import Bench, head, row
from service import Service, fetch, started
from studies import load, solve
from study import Json, Study, alike, columns

from evaluator import serving

SLOTS = 8
STUDIES = ["lightest_truss", "welded_beam", "oscillator", "any_reactor", "wing_choices", "filter_ripple"]
# Of a call's logarithm: nine in ten then lie within a factor of ten of each other.
SPREAD = 0.7
MEDIAN_SECONDS = 3


def busy_share(service: Service, study: Study, repeatable: bool) -> float:
    """The solver's time over that of all slots, from the first call until the last one starts."""
    generator, spans = np.random.default_rng(0), []

    def pause() -> None:
        spans.append(span := (time.monotonic(), MEDIAN_SECONDS * generator.lognormal(0, SPREAD)))
        time.sleep(span[1])

    with serving(study.simulator(0), pause) as evaluator:
        service.run("/v1/jobs", study.job(evaluator.url, 0, SLOTS) | {"repeatable": repeatable})
    starts, lengths = np.transpose(spans)
    return float(np.minimum(lengths, starts.max() - starts).sum() / (SLOTS * np.ptp(starts)))


def by_hand(service: Service, study: Study, seed: int, **fields: object) -> str:
    job = study.job("", seed) | {"evaluator": {"protocol": "manual", "concurrency": SLOTS}} | fields
    return f"{service.url}/v1/jobs/{fetch(f'{service.url}/v1/jobs', job)['id']}"


def tell(job: str, simulator: Callable[[Json], Json], point: Json) -> None:
    value = simulator({"points": [point["point"]]})["values"][0]
    fetch(f"{job}/answers", {"answers": [{"id": point["id"], "value": value}]})


def overlapping_error(service: Service, study: Study, seed: int) -> float:
    """On simulated time: a job by hand is told of the call that ends first, and is asked for one more."""
    job, simulator = by_hand(service, study, seed, rounds=1000), study.simulator(seed)
    generator, now, ran = np.random.default_rng(seed), 0.0, []
    out: list[tuple[float, Json]] = []
    while True:
        points = fetch(f"{job}/ask", {"count": SLOTS - len(out)})["points"] if len(out) < SLOTS else []
        out += [(now + generator.lognormal(0, SPREAD), point) for point in points]
        if not out:
            break
        out.sort(key=lambda call: -call[0])
        now, point = out.pop()
        tell(job, simulator, point)
        ran.append(point["point"])
    state = fetch(job)
    if study.goal:
        return judged(study, state["result"], ran)[0]
    x = study.draw(500, 12345)
    found = fetch(
        f"{service.url}/v1/surrogates/{state['surrogate_id']}/evaluate", {"points": study.written(x)}
    )
    return nrmse(study, x, np.reshape(found["values"], (len(x), -1))[:, -1])


def slots(bench: Bench) -> None:
    """How busy eight slots are, and the error, beside the same job in rounds"""
    head("Study", "Busy", "In rounds", "Error", "In rounds")
    with started(bench.binary) as service:
        for name in bench.names or STUDIES:
            studies = [load(name, seed, bench.saved) for seed in SEEDS]
            shares = [f"{busy_share(service, studies[0], repeatable):.0%}" for repeatable in (False, True)]
            errors = [
                (overlapping_error(service, study, seed), solve(service, study, seed, SLOTS).error)
                for seed, study in zip(SEEDS, studies, strict=True)
            ]
            row(name, *shares, *np.median(errors, axis=0).tolist())


def decision_seconds(service: Service, study: Study, runs: int, count: int) -> float:
    """From an answer to the next point, with the other slots taken."""
    x, names = study.draw(runs, 0), [spec["name"] for spec in study.inputs]
    output: Any = study.outputs[0]
    outputs = [
        {output: y[0]} if isinstance(output, str) else {output["name"]: y} for y in study.solve(x).tolist()
    ]
    given = [
        {"inputs": dict(zip(names, point, strict=True)), "outputs": values}
        for point, values in zip(x.tolist(), outputs, strict=True)
    ]
    job, seconds = by_hand(service, replace(study, budget=4 * count + 8), 0, runs=given), []
    points = fetch(f"{job}/ask", {"count": count})["points"]
    for point in points[: len(DESIGNS)]:
        start = time.perf_counter()
        tell(job, study.simulator(0), point)
        assert fetch(f"{job}/ask", {"count": 1})["points"]
        seconds.append(time.perf_counter() - start)
    fetch(f"{job}/cancel", {})
    return float(np.median(seconds))


def egobox_seconds(study: Study, runs: int) -> float:
    """To suggest one point, with none pending."""
    import egobox

    x, start = study.draw(runs, 0), time.perf_counter()
    egobox.Egor([[0.0, 1.0]] * x.shape[1]).suggest(x, study.solve(x))
    return time.perf_counter() - start


def decisions(bench: Bench) -> None:
    """The seconds that one decision takes, and those of an optimum over egobox's"""
    surrogate = Study(alike("x", 6, low=0, high=1), ["y"], columns(hartmann), 0)
    optimum, probability = (
        replace(surrogate, fields={"goal": goal}) for goal in ({"minimize": "y"}, {"probability": ["y < -2"]})
    )
    head("Runs", "Slots", "Surrogate", "Optimum", "Probability", "Calibration", "Optimum over egobox's")
    with started(bench.binary) as service:
        for runs in map(int, bench.names or ["50", "200", "1000"]):
            peer = egobox_seconds(optimum, runs)
            for count in (8, 64):
                studies = (surrogate, optimum, probability, calibrations.dose(0))
                seconds = [decision_seconds(service, study, runs, count) for study in studies]
                row(runs, count, *seconds, seconds[1] / peer)
