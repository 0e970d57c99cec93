"""How good a job's answer to a study is, and whether what it claimed was true."""

import numpy as np
from models import Array
from study import Json, Study


def nrmse(study: Study, points: Array, predicted: Array) -> float:
    truth = study.last(study.solve(points))
    return float(np.sqrt(np.mean((predicted - truth) ** 2)) / truth.std())


def excess(study: Study, x: Array, tolerance: float = 0) -> float:
    """Of the best run that breaks no limit by more than `tolerance`, as a share of the least cost."""
    y = study.solve(x)
    is_feasible = np.isfinite(y).all(1) & (study.margins(x, y).min(1) >= -tolerance)
    return max(
        0.0, float((study.cost(y)[is_feasible].min(initial=np.inf) - study.reference) / abs(study.reference))
    )


def misfit(study: Study, x: Array) -> float:
    """The least of these runs' RMS misfits, in units of the noise."""
    gaps = (study.solve(x) - study.goal["match"]["signal"]) / study.goal["measurement_noise"]["signal"]
    return float(np.sqrt(np.mean(gaps**2, axis=1)).min())


def judged(study: Study, result: Json, runs: list[list[object]]) -> tuple[float, list[bool]]:
    """The error of a goal's `result`, and whether each of its 90% intervals holds the truth."""
    if "probability" in study.goal:
        # The reference is itself sampled.
        (low, high), slack = result["interval"], 0.01 * min(study.reference, 1 - study.reference)
        return abs(result["probability"] / study.reference - 1), [
            low - slack <= study.reference <= high + slack
        ]
    best = [result["best"]["inputs"][spec["name"]] for spec in study.inputs]
    assert best in runs, "the best design was never run"
    if "minimize" in study.goal:
        error = excess(study, study.read([best]))
        assert result["best"]["feasible"] == np.isfinite(error), result["best"]
        return error, []
    intervals = [result["posterior"][spec["name"]]["interval"] for spec in study.inputs]
    held = [low <= truth <= high for (low, high), truth in zip(intervals, study.reference, strict=True)]
    return misfit(study, study.read([best])), held
