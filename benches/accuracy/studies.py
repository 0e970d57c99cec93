"""Whole problems: choices, curves and gradients; and the three goals."""

import time
import warnings
from dataclasses import dataclass, replace
from functools import partial

import calibrations
import designs
import kinds
import numpy as np
import risks
from cases import DESIGNS, SEEDS, Saved
from judge import judged, nrmse
from report import Bench, head, row
from service import Service, fetch, started
from study import Study
from study_peers import CLOSELY_COMPARED, egor, peers_for

from evaluator import serving

FIXED = {**kinds.GUIDES, **kinds.UNSEEN, **designs.GUIDES, **designs.UNSEEN, **risks.GUIDES, **risks.UNSEEN}
DRAWN = {**calibrations.GUIDES, **calibrations.UNSEEN}


@dataclass
class Solved:
    error: float
    held: list[bool]  # whether each 90% interval holds the truth
    claimed: float  # the surrogate's NRMSE
    cpu_seconds: float


def load(name: str, seed: int, saved: Saved) -> Study:
    study = DRAWN[name](seed) if name in DRAWN else FIXED[name]()
    if "probability" in study.goal and study.reference is None:
        return replace(study, reference=saved.get(name, partial(risks.true_probability, study)))
    return study


def solve(service: Service, study: Study, seed: int, slots: int = 4) -> Solved:
    before = service.cpu_seconds()
    with serving(study.simulator(seed)) as evaluator:
        url, _ = service.run("/v1/jobs", study.job(evaluator.url, seed, slots) | {"repeatable": True})
    # After many failures in a row, the service repeats a point to check the evaluator.
    assert len({tuple(point) for point in evaluator.points}) <= study.budget
    seconds, surrogate = service.cpu_seconds() - before, fetch(url)
    claimed = surrogate["outputs"][-1]["validation"]["nrmse"]
    if study.goal:
        return Solved(*judged(study, surrogate["result"], evaluator.points), claimed, seconds)
    x = study.draw(500, 12345)
    found = fetch(f"{url}/evaluate", {"points": study.written(x), "interval": True})
    low, high = np.reshape(found["intervals"], (len(x), -1, 2))[:, -1].T
    truth, values = study.last(study.solve(x)), np.reshape(found["values"], (len(x), -1))[:, -1]
    return Solved(nrmse(study, x, values), list((low <= truth) & (truth <= high)), claimed, seconds)


def peer_errors(name: str, saved: Saved) -> dict[str, float]:
    """Each peer's median."""
    seeds = SEEDS if name in CLOSELY_COMPARED or name in DRAWN else DESIGNS
    with warnings.catch_warnings(action="ignore"):
        return {
            title: float(
                np.median(
                    [
                        saved.get(f"{name} {seed} by {title}", partial(peer, load(name, seed, saved), seed))
                        for seed in seeds
                    ]
                )
            )
            for title, peer in peers_for(name, load(name, 0, saved)).items()
        }


def compare(bench: Bench, names: list[str], figure: str, has_claim: bool = False) -> None:
    head("Study", "Calls", figure, "Worst", "Peers", "Intervals that hold", *["Claimed"] * has_claim)
    with started(bench.binary) as service:
        for name in bench.names or names:
            runs = [solve(service, load(name, seed, bench.saved), seed) for seed in SEEDS]
            errors, held = [run.error for run in runs], [holds for run in runs for holds in run.held]
            peers = sorted((error, title) for title, error in peer_errors(name, bench.saved).items())
            row(
                name,
                load(name, 0, bench.saved).budget,
                float(np.median(errors)),
                max(errors),
                "; ".join(f"{error:.2g} ({title})" for error, title in peers),
                f"{np.mean(held):.0%}" if held else None,
                *[float(np.median([run.claimed for run in runs]))] * has_claim,
            )


def problems(bench: Bench) -> None:
    """Surrogates with choices, curves, gradients and distributions"""
    compare(bench, [*kinds.GUIDES, *kinds.UNSEEN], "NRMSE", has_claim=True)


def optima(bench: Bench) -> None:
    """The best design, against SciPy, egobox and BoTorch"""
    compare(bench, [*designs.GUIDES, *designs.UNSEEN], "Excess cost")


def probabilities(bench: Bench) -> None:
    """Yields and rare failures, against active kriging"""
    compare(bench, [*risks.GUIDES, *risks.UNSEEN], "Relative error")


def matches(bench: Bench) -> None:
    """Calibration, against SciPy's least squares"""
    compare(bench, list(DRAWN), "Misfit over noise")


def goal_cost(bench: Bench) -> None:
    """The CPU time of a whole job with a goal, over egobox's"""
    head("Study", "CPU seconds", "egobox's", "Ratio")
    with started(bench.binary) as service:
        for name in bench.names or [*CLOSELY_COMPARED, "welded_beam", "lightest_truss"]:
            study, start = load(name, 0, bench.saved), time.process_time()
            for seed in DESIGNS:
                egor(study, seed)
            theirs = (time.process_time() - start) / len(DESIGNS)
            ours = float(np.mean([solve(service, study, seed).cpu_seconds for seed in DESIGNS]))
            row(name, ours, theirs, ours / theirs)
