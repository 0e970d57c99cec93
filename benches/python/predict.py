"""Times `predict` on a large array, beside scikit-learn's Gaussian process on the same runs."""

import os
import time
import warnings
from collections.abc import Callable

import numpy as np
import ridgefit
from numpy.typing import NDArray
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

Array = NDArray[np.float64]
POINTS = 100_000
INPUTS_AND_RUNS = [(3, 30), (10, 50), (8, 160), (20, 200), (100, 300)]


def response(x: Array) -> Array:
    weights = 1 / np.arange(1, x.shape[1] + 1)
    return np.sin(2 * x @ weights) + x[:, 0] * np.exp(x[:, 1] * x[:, 2]) + np.abs(x[:, 1] - x[:, 2])


def microseconds(predict: Callable[[Array], object], points: Array) -> float:
    """For one point, in the best of three passes."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        predict(points)
        seconds.append(time.perf_counter() - start)
    return 1e6 * min(seconds) / len(points)


def main() -> None:
    warnings.simplefilter("ignore")
    print(f"On {os.cpu_count()} processors.\n")
    print("| Inputs | Runs | µs | Over Matérn | Over RBF |\n|---|---|---|---|---|")
    for inputs, runs in INPUTS_AND_RUNS:
        x, points = np.split(np.random.default_rng(0).uniform(size=(runs + POINTS, inputs)), [runs])
        ours, ratios = microseconds(ridgefit.fit(x, response(x)).predict, points), []
        # Their hyperparameters make no difference to the time.
        for kernel in (Matern(np.ones(inputs), nu=2.5), RBF(np.ones(inputs))):
            peer = GaussianProcessRegressor(ConstantKernel() * kernel, alpha=1e-8, optimizer=None)
            ratios.append(ours / microseconds(peer.fit(x, response(x)).predict, points))
        print(f"| {inputs} | {runs} | {ours:.2f} | {ratios[0]:.2f} | {ratios[1]:.2f} |")


if __name__ == "__main__":
    main()
