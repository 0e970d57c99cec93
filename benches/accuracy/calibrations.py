"""Studies whose goal is to match a measured curve. All but `reactor` draw their truth from the seed."""

from collections.abc import Callable

import numpy as np
from models import Array
from study import Json, Study, box, curve

Signal = Callable[..., Array]


def matching(
    inputs: list[Json],
    times: Array,
    signal: Signal,
    noise: float,
    budget: int,
    seed: int,
    truth: Array | None = None,
) -> Study:
    """`signal` takes the times, and a column for each input."""
    study = Study(inputs, [curve("signal", "time", times)], lambda x: signal(times, *x.T[:, :, None]), budget)
    truth = study.draw(1, 1000 + seed)[0] if truth is None else truth
    measured = study.solve(truth[None])[0] + noise * np.random.default_rng(seed).standard_normal(len(times))
    goal = {"match": {"signal": measured.tolist()}, "measurement_noise": {"signal": noise}}
    return Study(inputs, study.outputs, study.solve, budget, {"goal": goal}, reference=truth)


def reactor(seed: int, truth: Array | None = None) -> Study:
    """The last two inputs act only as a product, so no measurement can tell them apart."""

    def signal(t: Array, first: Array, second: Array, offset: Array, charge: Array, response: Array) -> Array:
        formed = first / (first - second) * (np.exp(-second * t) - np.exp(-first * t))
        return offset + charge * response * formed

    inputs = box(first=(0.6, 3), second=(0.05, 0.5), offset=(-0.1, 0.1), charge=(0.5, 2), response=(0.5, 2))
    return matching(inputs, np.linspace(0.25, 12, 48), signal, 0.005, 40, seed, truth)


def ringing(seed: int) -> Study:
    """Its misfit has a basin for each cycle that may be gained or lost."""

    def signal(t: Array, height: Array, rate: Array, decay: Array) -> Array:
        return height * np.exp(-decay * t) * np.cos(rate * t)

    inputs = box(height=(0.5, 2), rate=(1, 4), decay=(0.1, 0.6))
    return matching(inputs, np.linspace(0, 8, 60), signal, 0.02, 50, seed)


def growth(seed: int) -> Study:
    def signal(t: Array, start: Array, rate: Array, capacity: Array) -> Array:
        return capacity / (1 + (capacity / start - 1) * np.exp(-rate * t))

    inputs = box(start=(1, 10), rate=(0.3, 1.2), capacity=(50, 150))
    return matching(inputs, np.linspace(1, 12, 12), signal, 2, 30, seed)


def spill(seed: int) -> Study:
    """Two spills in a channel (Bliznyuk and others, 2008), seen at one place."""

    def signal(t: Array, mass: Array, rate: Array, place: Array, delay: Array) -> Array:
        def plume(gap: Array, age: Array) -> Array:
            return mass / np.sqrt(4 * np.pi * rate * age) * np.exp(-(gap**2) / (4 * rate * age))

        return plume(np.array(1.0), t) + plume(1 - place, t - delay)

    inputs = box(mass=(7, 13), rate=(0.02, 0.12), place=(0.01, 3), delay=(20, 30))
    return matching(inputs, np.linspace(32, 60, 29), signal, 0.03, 50, seed)


def hardening(seed: int) -> Study:
    """A tensile test by Voce's law, with a linear term."""

    def signal(strain: Array, start: Array, rise: Array, rate: Array, slope: Array) -> Array:
        return start + rise * (1 - np.exp(-rate * strain)) + slope * strain

    inputs = box(start=(200, 400), rise=(50, 300), rate=(5, 60), slope=(0, 800))
    return matching(inputs, np.linspace(0, 0.2, 40), signal, 2, 40, seed)


def dose(seed: int) -> Study:
    """The concentration of a drug in two compartments."""

    def signal(t: Array, uptake: Array, fast: Array, slow: Array, share: Array, volume: Array) -> Array:
        mixed = share * np.exp(-fast * t) + (1 - share) * np.exp(-slow * t)
        return 100 / volume * (mixed - np.exp(-uptake * t))

    inputs = box(uptake=(2, 5), fast=(0.4, 1.2), slow=(0.03, 0.2), share=(0.3, 0.8), volume=(10, 40))
    return matching(inputs, np.geomspace(0.1, 24, 16), signal, 0.03, 50, seed)


GUIDES: dict[str, Callable[[int], Study]] = {
    "reactor": lambda seed: reactor(1, np.array([1.3, 0.21, 0.03, 1.4, 0.8])),
    "any_reactor": reactor,
    "ringing": ringing,
    "growth": growth,
}
UNSEEN: dict[str, Callable[[int], Study]] = {"spill": spill, "hardening": hardening, "dose": dose}
