"""What a user would pick instead. Each peer trains on a Latin hypercube in unit coordinates."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import openturns as ot
from cases import DESIGNS, Problem, Saved
from models import Array, Function, Model
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from sklearn.linear_model import LassoCV
from smt.surrogate_models import KPLS, KRG

Fit = Callable[[Array, Array], Function]
NAMES = ["lasso", "GP", "Matérn", "BoTorch", "KRG", "KPLS", "PCE", "lasso + GP", "on logs"]


def lasso(x: Array, y: Array) -> Function:
    return LassoCV(cv=5, max_iter=5000).fit(x, y).predict


def gaussian_process(x: Array, y: Array, kind: Callable[..., RBF] = RBF) -> Function:
    lengths = kind(np.full(x.shape[1], np.sqrt(x.shape[1])), (1e-1, 1e4))
    kernel = ConstantKernel(1, (1e-2, 1e5)) * lengths + WhiteKernel(1e-3, (1e-10, 1))
    return GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y).predict


def botorch_process(x: Array, y: Array) -> Function:
    """`SingleTaskGP` with its defaults, on the unit cube that its priors expect."""
    import torch

    # Recent versions of PyTorch lack this, and linear_operator still decorates with it.
    vars(torch.jit).setdefault("script", lambda function: function)
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(0)
    model = SingleTaskGP(torch.tensor((x + 1) / 2), torch.tensor(y[:, None]))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return lambda z: model.posterior(torch.tensor((z + 1) / 2)).mean.detach().numpy()[:, 0]


def screened_process(x: Array, y: Array) -> Function:
    """What a skilled user builds: keep the lasso's 20 strongest inputs, then krige."""
    weight = np.abs(LassoCV(cv=5, max_iter=5000).fit(x, y).coef_)
    keep = np.argsort(-weight)[:20]
    predict = gaussian_process(x[:, keep], y)
    return lambda z: predict(z[:, keep])


def kriging(kind: type, x: Array, y: Array, **options: object) -> Function:
    model = kind(print_global=False, n_start=3, **options)
    model.set_training_values(x, y)
    model.train()
    return lambda z: np.concatenate([model.predict_values(part)[:, 0] for part in np.array_split(z, 20)])


def sparse_chaos(x: Array, y: Array) -> Function:
    ot.Log.Show(ot.Log.NONE)
    d = x.shape[1]
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d)
    size = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(4 if d <= 10 else 3 if d <= 20 else 2)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    cube = ot.JointDistribution([ot.Uniform(-1, 1)] * d)
    chaos = ot.FunctionalChaosAlgorithm(
        x, y[:, None], cube, ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
    )
    chaos.run()
    return lambda z: np.array(chaos.getResult().getMetaModel()(z))[:, 0]


def standardised(fit: Fit) -> Fit:
    def scaled_fit(x: Array, y: Array) -> Function:
        predict = fit(x, (y - y.mean()) / y.std())
        return lambda z: predict(z) * y.std() + y.mean()

    return scaled_fit


def on_logs(model: Model) -> Fit:
    """What an expert builds: `screened_process` on the logs of positive inputs and of the response."""
    positive = model.low > 0
    ratio = np.where(positive, model.high / np.where(positive, model.low, 1), 2)

    def warp(x: Array) -> Array:
        return np.where(positive, 2 * np.log1p((ratio - 1) * (x + 1) / 2) / np.log(ratio) - 1, x)

    def fit(x: Array, y: Array) -> Function:
        sign = np.sign(y[0])
        predict = standardised(screened_process)(warp(x), np.log(sign * y))
        return lambda z: sign * np.exp(predict(warp(z)))

    return fit


def entrants(problem: Problem) -> dict[str, Fit]:
    """The peers that suit the problem's number of inputs. SMT is told when there is noise."""
    noisy = problem.case.noise > 0
    fits: list[tuple[str, Fit, float]] = [
        ("lasso", lasso, np.inf),
        ("GP", gaussian_process, 100),
        ("Matérn", partial(gaussian_process, kind=partial(Matern, nu=2.5)), 200),
        ("BoTorch", botorch_process, 1100),
        ("KRG", partial(kriging, KRG, eval_noise=noisy), 20),
        ("KPLS", partial(kriging, KPLS, eval_noise=noisy, n_comp=3), 1100),
        ("PCE", sparse_chaos, 100),
        ("lasso + GP", screened_process, np.inf),
    ]
    chosen = {name: standardised(fit) for name, fit, most in fits if problem.model.dimension <= most}
    if problem.truth.min() * problem.truth.max() > 0:
        chosen["on logs"] = on_logs(problem.model)
    return chosen


def train(fit: Fit, x: Array, y: Array) -> Function:
    with warnings.catch_warnings(action="ignore"):
        return fit(x, y)


def error(problem: Problem, fit: Fit, seed: int) -> float:
    predict = train(fit, *problem.latin_hypercube(seed))
    return problem.nrmse(lambda points: predict(problem.model.to_unit(points)))


def errors(problem: Problem, saved: Saved) -> dict[str, float]:
    """Each peer's median NRMSE."""

    def measure(fit: Fit) -> list[float]:
        return [error(problem, fit, seed) for seed in DESIGNS]

    return {
        name: float(np.median(saved.get(f"{problem.case} by {name}", partial(measure, fit))))
        for name, fit in entrants(problem).items()
    }
