"""Studies whose goal is a probability. Those named `rp` are from TNO's black-box reliability challenge."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from models import Array, Function
from scipy.special import ndtr
from solvers import BAND, GAIN, RIPPLE, ladder_gain, ten_bars, tip_sag
from study import Json, Study, alike, box, columns, random


def true_probability(study: Study) -> float:
    """By sampling the simulator, from a wider normal where the inputs are few. It is good to about 1%."""
    inputs, generator, total = len(study.inputs), np.random.default_rng(0), 0.0
    widening = 1.7 if inputs <= 7 else 1.0
    for _ in range(100):
        scores = widening * generator.standard_normal((50_000, inputs))
        weights = widening**inputs * np.exp((scores**2).sum(1) * (widening**-2 - 1) / 2)
        x = study.at_scores(scores)
        total += np.mean(weights * (study.margins(x, study.solve(x)).min(1) >= 0))
    return total / 100


def rare(inputs: list[Json], margin: Function, budget: int, probability: float | None = None) -> Study:
    """The chance that `margin` falls below 0."""
    goal = {"goal": {"probability": ["margin < 0"]}}
    return Study(inputs, ["margin"], margin, budget, goal, margins=lambda x, y: -y, reference=probability)


def standard(count: int) -> list[Json]:
    return alike("x", count, distribution="normal", mean=0, std=1)


def four_branches(a: Array, b: Array) -> Array:
    return np.minimum(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / np.sqrt(2), 6 / np.sqrt(2) - np.abs(a - b))


def oscillator() -> Study:
    def margin(mass: Array, main: Array, second: Array, reach: Array, force: Array, time: Array) -> Array:
        spring = main + second
        return 3 * reach - np.abs(2 * force / spring * np.sin(np.sqrt(spring / mass) * time / 2))

    inputs = random("normal", mass=(1, 0.05), main=(1, 0.1), second=(0.1, 0.01), reach=(0.5, 0.05))
    return rare(inputs + random("normal", force=(0.6, 0.1), time=(1, 0.2)), columns(margin), 50, 9.09e-6)


def rough_beam() -> Study:
    inputs = alike("height", 100, distribution="lognormal", mean=1, std=0.1)
    return rare(inputs, lambda h: 1.21 - tip_sag(h)[:, None], 150, 7.5e-4)


def filter_yield() -> Study:
    return Study(
        alike("part", 7, distribution="normal", mean=1, std=0.02),
        [GAIN, "stop", RIPPLE],
        lambda x: ladder_gain(x, np.r_[BAND, 1.5]),
        50,
        {"goal": {"probability": ["ripple <= 0.62", "stop <= -42.8"]}},
        margins=lambda x, y: np.c_[0.62 - np.ptp(y[:, :-1], axis=1), -42.8 - y[:, -1]],
        reference=0.5685,
    )


def rp8() -> Study:
    inputs = alike("strength", 4, distribution="lognormal", mean=120, std=12)
    inputs += random("lognormal", wind=(50, 10), weight=(40, 8))
    return rare(inputs, lambda x: x @ [[1], [2], [2], [1], [-5], [-5]], 40)


def rp38() -> Study:
    def margin(a: Array, b: Array, c: Array, d: Array, e: Array, f: Array, g: Array) -> Array:
        shape = (d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)) / (d * e * (d + f + 2 * f * g))
        return 15.59e4 - a * b**3 / (2 * c**3) * shape

    means = [350, 50.8, 3.81, 173, 9.38, 33.1, 0.036]
    return rare(random("normal", **{f"x{i}": (m, m / 10) for i, m in enumerate(means)}), columns(margin), 50)


def rp53() -> Study:
    margin = columns(lambda a, b: np.sin(2.5 * a) + 2 - (a * a + 4) * (b - 1) / 20)
    return rare(random("normal", a=(1.5, 1), b=(2.5, 1)), margin, 50)


def sound_truss() -> Study:
    """The chance that no stress and no displacement of the truss passes its limit."""
    return Study(
        alike("area", 10, distribution="lognormal", mean=10, std=1),
        [{"name": "stress", "size": 10}, {"name": "shift", "size": 8}],
        lambda x: ten_bars(x)[:, 1:],
        50,
        {"goal": {"probability": ["max(abs(stress)) <= 25", "max(abs(shift)) <= 4.3"]}},
        margins=lambda x, y: np.repeat([25, 4.3], [10, 8]) - np.abs(y),
    )


def corner() -> Study:
    """Uniform inputs, which fail only when all three are near their upper bounds."""
    return rare(box(a=(1, 2), b=(1, 2), c=(1, 2)), columns(lambda a, b, c: 7.5 - a * b * c), 40)


def many_loads() -> Study:
    """300 loads, of which a few matter most."""
    weights = np.random.default_rng(2).permutation(1 / np.arange(1, 301))
    weights /= np.linalg.norm(weights)
    return rare(standard(300), lambda x: 1 - np.exp((x @ weights - 4) / 3)[:, None], 200, float(ndtr(-4)))


GUIDES: dict[str, Callable[[], Study]] = {
    "four_branches": lambda: rare(standard(2), columns(four_branches), 70, 4.46e-3),
    "oscillator": oscillator,
    "rough_beam": rough_beam,
    "filter_yield": filter_yield,
    "rp53": rp53,
    "rp8": rp8,
    "corner": corner,
    "noisy_rp8": lambda: replace(rp8(), noise=10, budget=80),
}
UNSEEN: dict[str, Callable[[], Study]] = {
    "rp22": lambda: rare(standard(2), columns(lambda a, b: 2.5 - (a + b) / 2**0.5 + 0.1 * (a - b) ** 2), 30),
    "rp38": rp38,
    "rp75": lambda: rare(standard(2), columns(lambda a, b: 3 - a * b), 30),
    "rp89": lambda: rare(standard(2), columns(lambda a, b: np.minimum(8 - a * a - b, 6 - a / 5 - b)), 50),
    "rp107": lambda: rare(standard(10), lambda x: 5 * 10**0.5 - x.sum(1, keepdims=True), 40, float(ndtr(-5))),
    "sound_truss": sound_truss,
    "many_loads": many_loads,
}
