"""Studies with choices, curves, gradients and distributions, whose goal is the best surrogate."""

from collections.abc import Callable

import catalogue
import numpy as np
from models import Array
from solvers import GAIN, RIPPLE, arms, ladder_gain, ten_bars, tip_sag, voltage_drops
from study import Study, alike, box, columns, curve, random


def with_choices(name: str, whole: int, **groups: tuple[list[int], int]) -> Study:
    """Each group of inputs is set at once by a category of that many levels. `whole` becomes an integer."""
    model = catalogue.load(name)
    tables = [model.uniform(levels, seed=levels)[:, members] for members, levels in groups.values()]
    free = [i for i in range(model.dimension) if not any(i in members for members, _ in groups.values())]
    inputs = box(**{f"x{i}": (model.low[i], model.high[i]) for i in free})
    inputs[free.index(whole)] = {"name": "count", "type": "integer", "low": 1, "high": 6}
    for group, (_, levels) in groups.items():
        inputs.append({"name": group, "values": [f"{group} {level}" for level in range(levels)]})

    def solve(x: Array) -> Array:
        full = np.empty((len(x), model.dimension))
        full[:, free] = x[:, : len(free)]
        full[:, whole] = np.interp(full[:, whole], [1, 6], [model.low[whole], model.high[whole]])
        for choice, table, (members, _) in zip(x[:, len(free) :].T, tables, groups.values(), strict=True):
            full[:, members] = table[choice.astype(int)]
        return model.evaluate(full)[:, None]

    return Study(inputs, ["y"], solve, 50)


def filter_ripple() -> Study:
    inputs = alike("part", 7, low=0.95, high=1.05)
    return Study(inputs, [GAIN, RIPPLE], ladder_gain, 50, last=lambda y: np.ptp(y, axis=1))


def truss_stress() -> Study:
    outputs = [{"name": "stress", "size": 10}, {"name": "worst", "expression": "max(abs(stress))"}]
    inputs = alike("area", 10, low=5, high=15)
    return Study(inputs, outputs, lambda x: ten_bars(x)[:, 1:11], 40, last=lambda y: np.abs(y).max(1))


def network_adjoint() -> Study:
    """The resistance across a grid of 420 conductors."""
    return Study(
        alike("link", 420, low=0.3, high=1.7),
        ["resistance"],
        lambda x: (x * voltage_drops(x, 15) ** 2).sum(1, keepdims=True),
        20,
        gradient=lambda x: -(voltage_drops(x, 15) ** 2),
    )


def stress_adjoint() -> Study:
    """Von Mises stress under 80 signed loads: a function of exactly three directions."""
    influence = np.random.default_rng(3).standard_normal((80, 3))
    form = influence @ np.array([[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 3]]) @ influence.T

    def solve(x: Array) -> Array:
        return np.sqrt(1 + ((x @ form) * x).sum(1, keepdims=True))

    inputs = alike("load", 80, low=-1, high=1)
    return Study(inputs, ["stress"], solve, 20, gradient=lambda x: x @ form / solve(x))


def wing_by_hand() -> Study:
    model = catalogue.load("wing")
    inputs = box(**{f"x{i}": (model.low[i], model.high[i]) for i in range(model.dimension)})
    return Study(inputs, ["y"], lambda x: model.evaluate(x)[:, None], 50, {"rounds": 3})


def resonance() -> Study:
    """A machine with a tuned absorber, whose two peaks move along the axis."""
    rates = np.linspace(0.5, 1.5, 120)

    def solve(x: Array) -> Array:
        mass, tuning, damping, spring, own = x.T[:, :, None]
        link = mass * (tuning**2 + 2j * damping * tuning * rates)
        absorber = link - mass * rates**2
        return np.abs(1 / (spring - rates**2 + 2j * own * rates + link - link**2 / absorber))

    inputs = box(
        mass=(0.05, 0.15), tuning=(0.85, 1), damping=(0.1, 0.25), spring=(0.9, 1.1), own=(0.01, 0.03)
    )
    outputs = [curve("gain", "rate", rates), {"name": "peak", "expression": "max(gain)"}]
    return Study(inputs, outputs, solve, 50, last=lambda y: y.max(1))


def step_response() -> Study:
    """A servo with a lag, and its overshoot."""
    times = np.linspace(0.1, 12, 80)

    def solve(x: Array) -> Array:
        gain, rate, damping, lag = x.T[:, :, None]
        ringing = np.exp(-damping * rate * times) * np.cos(rate * np.sqrt(1 - damping**2) * times)
        return gain * (1 - ringing) * (1 - np.exp(-times / lag))

    inputs = box(gain=(0.9, 1.1), rate=(0.8, 1.4), damping=(0.15, 0.5), lag=(0.2, 1))
    outputs = [curve("angle", "time", times), {"name": "overshoot", "expression": "max(angle) - angle[-1]"}]
    return Study(inputs, outputs, solve, 40, last=lambda y: y.max(1) - y[:, -1])


def beam_adjoint() -> Study:
    inputs = alike("height", 150, low=0.6, high=1.4)
    return Study(
        inputs,
        ["sag"],
        lambda h: tip_sag(h)[:, None],
        20,
        gradient=lambda h: -9 * arms(150) ** 2 / h**4 / 150,
    )


def waves_adjoint() -> Study:
    """Two waves, each along a direction of its own among 60 inputs."""
    axes = np.random.default_rng(5).standard_normal((60, 2)) / np.sqrt(30)

    def gradient(x: Array) -> Array:
        first, second = (x @ axes).T
        return np.c_[np.cos(first) * np.exp(second / 2), np.sin(first) * np.exp(second / 2) / 2] @ axes.T

    solve = columns(lambda first, second: np.sin(first) * np.exp(second / 2))
    return Study(alike("x", 60, low=-1, high=1), ["y"], lambda x: solve(x @ axes), 20, gradient=gradient)


def random_column() -> Study:
    """A short column under bending and an axial force."""
    inputs = random("lognormal", strength=(5, 0.5), width=(10, 0.5), depth=(20, 1))
    inputs += random("normal", moment=(2000, 400), force=(500, 100))
    solve = columns(lambda y, b, h, m, p: 1 - 4 * m / (b * h * h * y) - (p / (b * h * y)) ** 2)
    return Study(inputs, ["margin"], solve, 40)


GUIDES: dict[str, Callable[[], Study]] = {
    "wing_choices": lambda: with_choices("wing", 2, section=([5, 6, 7], 6), fuel=([1, 9], 3)),
    "borehole_choices": lambda: with_choices("borehole", 6, drill=([0, 7], 5), aquifer=([3, 5], 4)),
    "filter_ripple": filter_ripple,
    "truss_stress": truss_stress,
    "network_adjoint": network_adjoint,
    "stress_adjoint": stress_adjoint,
    "wing_by_hand": wing_by_hand,
}
UNSEEN: dict[str, Callable[[], Study]] = {
    "otl_choices": lambda: with_choices("otl", 2, divider=([0, 1], 7)),
    "robot_choices": lambda: with_choices("robot", 7, arm=([0, 1, 2], 4)),
    "resonance": resonance,
    "step_response": step_response,
    "beam_adjoint": beam_adjoint,
    "waves_adjoint": waves_adjoint,
    "random_column": random_column,
}
