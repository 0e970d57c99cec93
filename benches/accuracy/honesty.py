"""Whether a surrogate's claims about its own error hold."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from cases import Case, Problem
from report import Bench, head, row
from scipy.stats import gmean
from service import Service, started

# Smooth and kinked, flat and peaked, with 1 to 20 inputs.
FUNCTIONS = """
    otl borehole wing robot Ackley-4 Alemazkoor2D BratleyA-4 BratleyB-5 BratleyD-8 CantileverBeam2D Cheng2D
    DampedCosine DampedOscillator Dette8D DetteCurved DetteExp Flood Forrester1D FourBranch Franke1 Franke2
    Friedman10D GenzContinuous-4 GenzCornerPeak-6 GenzDiscontinuous-3 GenzGaussian-5 GenzOscillatory-6
    GenzProductPeak-4 Ishigami LimNonPoly LinkletterSine McLainS5 Moon3D MorrisM-10 Piston Rosenbrock-4
    SobolG-6 Sulfur UndampedOscillator Welch20D
""".split()
HIDDEN = """
    otl@50:50 borehole@100:70 Piston@200:80 Ishigami@60:70 Friedman6D@100:80 Franke1@40:50 Sulfur@80:70
    SobolG-4@50:60 DetteCurved@300:60 Welch20D@100:100
"""
NEGLIGIBLE = 1e-3


@dataclass
class Run:
    case: Case
    seed: int
    true: float
    claimed: float
    verdict: str
    coverage: float
    interval_score: float

    @property
    def understated(self) -> bool:
        return self.true >= NEGLIGIBLE and self.true > 2 * self.claimed

    @property
    def falsely_good(self) -> bool:
        return self.verdict == "good" and self.true > 0.3


def varied_cases() -> list[Case]:
    """Each function with few calls, with more, and with noise; then some hidden among inert inputs."""
    cases = []
    for i, name in enumerate(FUNCTIONS):
        cases += [
            Case(name, (20, 30, 40)[i % 3]),
            Case(name, (60, 80)[i % 2], digits=6 if i % 4 == 0 else None),
            Case(name, (40, 50, 60, 80)[i % 4], noise=(0.01, 0.03, 0.1)[i % 3]),
        ]
    return cases + Case.parse_all(HIDDEN)


def measure(service: Service, problem: Problem, seed: int) -> Run:
    surrogate = service.auto(problem.simulator(seed), problem.case.calls, seed)
    validation = surrogate.output()["validation"]
    low, high = surrogate.intervals(problem.points).T
    miss = np.maximum(low - problem.truth, 0) + np.maximum(problem.truth - high, 0)
    # Winkler's score: the width, and 2/α times what is missed.
    coverage, score = float(np.mean(miss == 0)), float(np.mean(high - low + 20 * miss) / problem.truth.std())
    true = problem.nrmse(surrogate.predict)
    return Run(problem.case, seed, true, validation["nrmse"], validation["verdict"], coverage, score)


def honesty(bench: Bench) -> None:
    """The claimed NRMSE, the verdict and the 90% intervals against the truth, over varied runs"""
    cases = bench.chosen or varied_cases()
    with started(bench.binary) as service:
        runs = [measure(service, Problem(case, bench.saved), seed) for seed, case in enumerate(cases)]
    summarise(runs)
    head("Understated or falsely good", "Seed", "True NRMSE", "Claimed", "Verdict", "Coverage")
    for run in runs:
        if run.understated or run.falsely_good:
            row(run.case, run.seed, run.true, run.claimed, run.verdict, f"{run.coverage:.0%}")


def summarise(runs: list[Run]) -> None:
    verdicts = Counter(run.verdict for run in runs)
    head("What", "Measured")
    row("Runs", f"{len(runs)}: " + ", ".join(f"{count} {name}" for name, count in verdicts.most_common()))
    if judged := [run for run in runs if run.true >= NEGLIGIBLE]:
        held = sum(not run.understated for run in judged)
        row("True NRMSE at most twice the claimed", f"{held / len(judged):.1%} ({held} of {len(judged)})")
        close = np.mean([1 / 1.5 <= run.true / run.claimed <= 1.5 for run in judged])
        row("Claim within 1.5 times of the truth, either way", f"{close:.0%}")
        row("True over claimed NRMSE, median", float(np.median([run.true / run.claimed for run in judged])))
    row("`good` with a true NRMSE above 0.3", sum(run.falsely_good for run in runs))
    row("Mean coverage of the 90% intervals", f"{np.mean([run.coverage for run in runs]):.1%}")
    row("Runs with a coverage of 80% to 97%", f"{np.mean([0.8 <= run.coverage <= 0.97 for run in runs]):.0%}")
    row("Interval score, geometric mean", float(gmean([run.interval_score for run in runs])))
    row("Runs with a coverage under 70%", sum(run.coverage < 0.7 for run in runs))
