"""What a skilled user would do on a study instead, with the same calls. Each peer gives its error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from judge import excess, misfit, nrmse
from models import Array
from peers import gaussian_process, standardised, train
from scipy import optimize
from scipy.special import ndtri
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, DotProduct, Matern, WhiteKernel
from study import Study, is_category

Peer = Callable[[Study, int], float]
# Peers end on their limits from either side, so they may break one by this much.
TOLERANCE = 1e-4
# BoTorch runs only on these. The slower peers get ten seeds on them, and three on the others.
CLOSELY_COMPARED = ["branin", "hartmann", "gramacy", "islands"]


def kriging(study: Study, seed: int) -> float:
    """A Matérn process on a Latin hypercube: of a curve's modes, or along the gradients' three main axes."""
    scores = ndtri(qmc.LatinHypercube(len(study.inputs), seed=seed).random(study.budget))
    x, test = study.at_scores(scores), study.draw(500, 12345)
    both = np.r_[x, test]
    pairs = zip(study.inputs, both.T, strict=True)
    u = np.column_stack([np.eye(len(s["values"]))[c.astype(int)] if is_category(s) else c for s, c in pairs])
    if study.gradient:
        u = u @ np.linalg.svd(study.gradient(x), full_matrices=False)[2][:3].T
    u, y = (u - u.mean(0)) / u.std(0), study.solve(x)
    modes = np.linalg.svd(y - y.mean(0), full_matrices=False)[2][:12]
    fit = standardised(partial(gaussian_process, kind=partial(Matern, nu=2.5)))
    weights = [train(fit, u[: len(x)], weight)(u[len(x) :]) for weight in modes @ (y - y.mean(0)).T]
    return nrmse(study, test, study.last(y.mean(0) + np.transpose(weights) @ modes))


class Trials:
    """A study on the unit box. It solves each point once, and counts the first `budget` of them."""

    def __init__(self, study: Study) -> None:
        self.study, self.size = study, len(study.inputs)
        self.runs: dict[bytes, tuple[Array, Array]] = {}

    def run(self, unit: Array) -> tuple[Array, Array]:
        x = self.study.at_scores(ndtri(np.clip(unit, 0, 1))[None])
        return self.runs.setdefault(x.tobytes(), (x, self.study.solve(x)))

    def cost(self, unit: Array) -> float:
        return float(self.study.cost(self.run(unit)[1])[0] / abs(self.study.reference))

    def margins(self, unit: Array) -> Array:
        return self.study.margins(*self.run(unit))[0]

    def limits(self, unit: Array) -> Array:
        """Each is at most 0 where it holds. Many are merged into their worst, and tamed by arsinh."""
        margins = self.margins(unit)
        if not self.study.goal["subject_to"]:
            return np.zeros(0)
        return np.arcsinh(-margins if len(margins) <= 6 else -margins.min(keepdims=True))

    def paid(self) -> Array:
        return np.concatenate([x for x, _ in self.runs.values()])[: self.study.budget]


def local_search(method: str, options: dict[str, Any], study: Study, seed: int) -> float:
    trials = Trials(study)
    optimize.minimize(
        trials.cost,
        np.random.default_rng(seed).uniform(0.4, 0.6, trials.size),
        method=method,
        options=options | {"maxfev" if method == "COBYQA" else "maxiter": study.budget},
        bounds=[(0, 1)] * trials.size,
        constraints=optimize.NonlinearConstraint(trials.margins, 0, np.inf),
    )
    return excess(study, trials.paid(), TOLERANCE)


def egor(study: Study, seed: int) -> float:
    """egobox with its defaults, one point at a time."""
    import egobox

    trials = Trials(study)
    limits, start = len(Trials(study).limits(np.full(trials.size, 0.5))), max(5, trials.size + 1)
    egobox.Egor([[0.0, 1.0]] * trials.size, n_cstr=limits, n_doe=start).minimize(
        lambda units: np.array([[trials.cost(unit), *trials.limits(unit)] for unit in units]),
        max_iters=study.budget - start,
        seed=seed,
    )
    return excess(study, trials.paid(), TOLERANCE)


def log_expected_improvement(study: Study, seed: int) -> float:
    """BoTorch's `SingleTaskGP` and LogEI, one point at a time, from 2(d + 1) points of Sobol's sequence."""
    import torch

    # Recent versions of PyTorch lack this, and linear_operator still decorates with it.
    vars(torch.jit).setdefault("script", lambda function: function)
    from botorch.acquisition import analytic
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    trials = Trials(study)
    units = qmc.Sobol(trials.size, seed=seed).random(2 * trials.size + 2)
    while True:
        y = np.array([[-trials.cost(unit), *trials.limits(unit)] for unit in units])
        if len(units) == study.budget:
            return excess(study, trials.paid(), TOLERANCE)
        model = SingleTaskGP(torch.tensor(units), torch.tensor(y))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        best = y[(y[:, 1:] <= 0).all(1), 0].max(initial=y[:, 0].min())
        limits = {index: (None, 0.0) for index in range(1, y.shape[1])}
        if limits:
            gain = analytic.LogConstrainedExpectedImprovement(model, best, 0, limits)
        else:
            gain = analytic.LogExpectedImprovement(model, best)
        bounds = torch.tensor([[0.0] * trials.size, [1.0] * trials.size], dtype=torch.float64)
        units = np.r_[units, optimize_acqf(gain, bounds, q=1, num_restarts=8, raw_samples=512)[0].numpy()]


def active_kriging(study: Study, seed: int) -> float:
    """Adds the points whose side of the limit is most in doubt (AK-MCS). A rare event widens the pool."""
    generator, d = np.random.default_rng(seed), len(study.inputs)
    widening = 2.0 if d <= 10 and study.reference < 0.01 else 1.0
    z = widening * generator.standard_normal((200_000 if d <= 10 else 100_000, d))
    weights = widening**d * np.exp((z**2).sum(1) * (widening**-2 - 1) / 2)
    lengths = np.full(d, 2 * np.sqrt(d)) if d <= 30 else 2 * np.sqrt(d)
    kernel = ConstantKernel(1, (1e-3, 1e5)) * Matern(lengths, (0.1, 1e4), nu=2.5)
    kernel += ConstantKernel(1 / d, (1e-8, 10)) * DotProduct(1, "fixed") + WhiteKernel(1e-4, (1e-10, 1))
    chosen = list(range(max(12, min(d + 2, study.budget // 2))))
    while True:
        x = study.at_scores(z[chosen])
        model = GaussianProcessRegressor(kernel, normalize_y=True)
        kernel = model.fit(z[chosen], study.margins(x, study.solve(x)).min(1)).kernel_
        if len(chosen) >= study.budget:
            return float(abs(np.mean(weights * (model.predict(z) >= 0)) / study.reference - 1))
        pool = np.setdiff1d(generator.choice(len(z), 20_000), chosen)
        value, doubt = model.predict(z[pool], return_std=True)
        chosen += list(pool[np.argsort(np.abs(value) / np.maximum(doubt, 1e-12))[: 1 if d <= 10 else 4]])


def least_squares(study: Study, seed: int) -> float:
    trials, start = Trials(study), np.random.default_rng(seed).uniform(0.4, 0.6, len(study.inputs))
    optimize.least_squares(
        lambda u: trials.run(u)[1][0] - study.goal["match"]["signal"], start, bounds=(0, 1)
    )
    return misfit(study, trials.paid())


def peers_for(name: str, study: Study) -> dict[str, Peer]:
    """None of them is told of noise, failures or gradients, so designs with those have no peer."""
    if "probability" in study.goal:
        return {} if study.noise else {"active kriging": active_kriging}
    if "minimize" not in study.goal:
        return {"SciPy least squares": least_squares} if study.goal else {"kriging": kriging}
    if study.noise or study.gradient or name.startswith("failing"):
        return {}
    peers: dict[str, Peer] = {"COBYLA": partial(local_search, "COBYLA", {"rhobeg": 0.25})}
    if len(study.inputs) <= 12:
        peers |= {"COBYQA": partial(local_search, "COBYQA", {"initial_tr_radius": 0.25}), "egobox": egor}
    if name in CLOSELY_COMPARED:
        peers["BoTorch"] = log_expected_improvement
    return peers
