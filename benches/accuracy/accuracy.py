"""Error for a given number of calls."""

from dataclasses import replace

import models
import numpy as np
from cases import DESIGNS, SEEDS, Case, Problem, flawed
from catalogue import GROUPS
from honesty import Run, measure, summarise
from peers import NAMES, errors
from report import Bench, head, row
from scipy.stats import gmean
from service import Service, started

ROUGH = "wing:50 darcy100:80 wing500:100"


def peers(bench: Bench) -> None:
    """NRMSE of `auto`, of `fit` on the peers' Latin hypercubes, and of the peers"""
    for cases in [bench.chosen] if bench.chosen else map(Case.parse_all, GROUPS):
        compare(bench, cases)


def rough(bench: Bench) -> None:
    """The same with noise of 1% of the response's standard deviation, and with six printed digits"""
    cases = bench.chosen or Case.parse_all(ROUGH)
    compare(
        bench, [replace(case, noise=0.01) for case in cases] + [replace(case, digits=6) for case in cases]
    )


def compare(bench: Bench, cases: list[Case]) -> None:
    head("Model:calls", "Inputs", "`auto`", "Claimed", "`fit`", *NAMES)
    runs: list[Run] = []
    leads: dict[Case, float] = {}
    with started(bench.binary) as service:
        for case in cases:
            problem = Problem(case, bench.saved)
            own = [measure(service, problem, seed) for seed in SEEDS]
            true, claimed = np.median([(run.true, run.claimed) for run in own], axis=0)
            theirs = errors(problem, bench.saved)
            row(
                case,
                problem.model.dimension,
                true,
                claimed,
                fit_error(service, problem),
                *map(theirs.get, NAMES),
            )
            runs += own
            leads[case] = min(theirs.values()) / true
    summarise(runs)
    row("Lead over the best peer", float(gmean(list(leads.values()))))
    worst = min(leads, key=leads.__getitem__)
    row("Worst case, our error over the best peer's", f"{1 / leads[worst]:.2f}, {worst}")


def fit_error(service: Service, problem: Problem) -> float:
    tables = map(problem.latin_hypercube, DESIGNS)
    surrogates = [service.fit(problem.model.from_unit(x), y) for x, y in tables]
    return float(np.median([problem.nrmse(surrogate.predict) for surrogate in surrogates]))


def ridges(bench: Bench) -> None:
    """Error in the direction of the exact ridge tanh(<a,x> - 1), where a has five Gaussian entries"""
    head("Domain", "Inputs", "Noise σ", "Calls", "Norm", "Median error", "Each seed")
    with started(bench.binary) as service:
        for domain, dimension, sigma, calls, norm in [
            ("cube", 10_000, 0, 70, 1),
            ("ball", 1000, 0.01, 400, 2),
        ]:
            misses = []
            for seed in SEEDS:
                direction = sparse_direction(dimension, norm, seed)
                model = flawed(models.ridge(direction), sigma, None, seed)
                estimate = service.auto(model, calls, seed, domain=domain).output()["direction"]
                misses.append(np.linalg.norm(estimate - direction, norm))
            each = ", ".join(f"{miss:.2g}" for miss in misses)
            row(domain, dimension, f"{sigma}", calls, f"ℓ{norm}", float(np.median(misses)), each)


def sparse_direction(dimension: int, norm: int, seed: int) -> models.Array:
    random = np.random.default_rng(seed)
    direction = np.zeros(dimension)
    direction[random.choice(dimension, 5, replace=False)] = random.standard_normal(5)
    return direction / np.linalg.norm(direction, norm)
