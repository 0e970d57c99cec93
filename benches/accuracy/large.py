"""Time and memory of jobs whose answers are large: long fields, and gradients along many inputs."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from models import Array
from report import Bench, head, row
from service import Service, fetch, started

Solver = Callable[[Array], dict[str, Any]]


def large(bench: Bench) -> None:
    """Time and peak memory as a field, or a gradient, grows ten times; by hand, in three rounds"""
    head("Job", "Calls", "CPU seconds", "Peak MB", "Estimated MB", "Claimed NRMSE")
    for entries in (10_000, 100_000):
        job = {"dimension": 5, "outputs": [{"name": "heat", "size": entries}], "budget": 200}
        measure(bench, f"A field of {entries:,} values", job, partial(heat, entries))
    for inputs in (1_000, 10_000):
        job = {"dimension": inputs, "evaluator": {"protocol": "manual", "gradients": True}, "budget": 100}
        measure(bench, f"Gradients along {inputs:,} inputs", job, compliance)


def heat(entries: int, x: Array) -> dict[str, Any]:
    """A rod with a warm spot, whose place, width and height vary."""
    along = np.linspace(0, 1, entries)
    spot = (2 + x[0]) * np.exp(-(((along - 0.5 - 0.1 * x[1]) / (0.2 + 0.05 * x[2])) ** 2))
    return {"value": (spot + x[3] * along + x[4] * (1 - along)).tolist()}


def compliance(x: Array) -> dict[str, Any]:
    """Springs in series, each of which counts for less than the one before."""
    weights, stiffness = 1 / np.arange(1, len(x) + 1), 2 + x
    return {"value": float(weights @ (1 / stiffness)), "gradient": (-weights / stiffness**2).tolist()}


def measure(bench: Bench, title: str, job: dict[str, Any], solve: Solver) -> None:
    with started(bench.binary) as service:
        job = {"evaluator": {"protocol": "manual"}, "seed": 0} | job
        estimate = fetch(f"{service.url}/v1/plans", job)["memory_bytes"] / 1e6
        ended = by_hand(service, job, solve)
        used = ended["calls"]["answered"], service.cpu_seconds(), service.peak_megabytes(), estimate
        surrogate = fetch(f"{service.url}/v1/surrogates/{ended['surrogate_id']}")
        row(title, *used, surrogate["outputs"][0]["validation"]["nrmse"])


def by_hand(service: Service, job: dict[str, Any], solve: Solver) -> Any:
    url = f"{service.url}/v1/jobs/{fetch(service.url + '/v1/jobs', job)['id']}"
    while (view := fetch(url))["state"] in ("queued", "running"):
        for point in fetch(f"{url}/pending")["points"]:
            answer = {"id": point["id"]} | solve(np.array(point["point"]))
            fetch(f"{url}/answers", {"answers": [answer]})
        time.sleep(0.2)
    assert view["state"] == "succeeded", view
    return view
