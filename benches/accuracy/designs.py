"""Studies whose goal is the best design. Each `reference` is the published least cost, or a closed form."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from models import Array
from solvers import BAND, GAIN, arms, ladder_gain, ten_bars, tip_sag
from study import Json, Study, alike, box, columns


def least(inputs: list[Json], values: Callable[..., Any], budget: int, cost: float, limits: int = 0) -> Study:
    """`values` gives the cost, and then `limits` constraints, each of which must be at most 0."""
    names = [f"g{index}" for index in range(limits)]
    goal = {"minimize": "cost", "subject_to": [f"{name} <= 0" for name in names]}
    study = Study(inputs, ["cost", *names], columns(values), budget, {"goal": goal}, reference=cost)
    return replace(study, margins=lambda x, y: -y[:, 1:]) if limits else study


def lightest_truss() -> Study:
    return Study(
        alike("area", 10, low=0.1, high=35),
        ["weight", {"name": "stress", "size": 10}, {"name": "shift", "size": 8}],
        ten_bars,
        60,
        {"goal": {"minimize": "weight", "subject_to": ["max(abs(stress)) <= 25", "max(abs(shift)) <= 2"]}},
        margins=lambda x, y: 1 - np.abs(y[:, 1:]) / np.repeat([25, 2], [10, 8]),
        reference=5060.85,
    )


def welded_beam() -> Study:
    def solve(weld: Array, length: Array, depth: Array, width: Array) -> list[Array]:
        reach, direct = np.hypot(length, weld + depth) / 2, 6000 / (np.sqrt(2) * weld * length)
        inertia = np.sqrt(8) * weld * length * (length**2 / 12 + (weld + depth) ** 2 / 4)
        twist = 6000 * (14 + length / 2) * reach / inertia
        return [
            1.10471 * weld**2 * length + 0.04811 * depth * width * (14 + length),
            np.sqrt(direct**2 + direct * twist * length / reach + twist**2),
            504000 / (width * depth**2),
            2.1952 / (width * depth**3),
            102372.4 * (1 - 0.0282346 * depth) * depth * width**3,
        ]

    limits = ["shear <= 13600", "bending <= 30000", "sag <= 0.25", "buckling >= 6000"]
    return Study(
        box(weld=(0.125, 2), length=(0.1, 10), depth=(0.1, 10), width=(0.1, 2)),
        ["cost", "shear", "bending", "sag", "buckling"],
        columns(solve),
        40,
        {"goal": {"minimize": "cost", "subject_to": limits}, "constraints": ["weld <= width"]},
        margins=lambda x, y: np.c_[
            1 - y[:, 1:4] / [13600, 30000, 0.25], y[:, 4] / 6000 - 1, x[:, 3] - x[:, 0]
        ],
        reference=1.724852,
    )


def tapered_beam(sections: int = 50, budget: int = 120) -> Study:
    """At the best design each height goes as the root of its arm, but for those on the lower bound."""
    best = np.maximum(0.4, np.outer(np.linspace(1.2, 1.3, 20_001), np.sqrt(arms(sections))))
    return Study(
        alike("height", sections, low=0.4, high=1.6),
        ["volume", "sag"],
        lambda h: np.c_[h.mean(1), tip_sag(h)],
        budget,
        {"goal": {"minimize": "volume", "subject_to": ["sag <= 1"]}},
        margins=lambda x, y: 1 - y[:, 1:],
        reference=best[tip_sag(best) <= 1][0].mean(),
    )


def tapered_adjoint() -> Study:
    def gradients(h: Array) -> Array:
        return np.stack([np.ones_like(h), -9 * arms(200) ** 2 / h**4], axis=1) / 200

    return replace(tapered_beam(200, 30), gradient=gradients)


def branin(a: Array, b: Array) -> Array:
    return (b - 5.1 * (a / np.pi / 2) ** 2 + 5 * a / np.pi - 6) ** 2 + (10 - 10 / 8 / np.pi) * np.cos(a) + 10


def hartmann(*x: Array) -> Array:
    rates = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991]]
    centres += [[2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]]
    squares = (np.transpose(x)[:, None] - np.divide(centres, 1e4)) ** 2 * rates
    return -np.exp(-squares.sum(2)) @ [1, 1.2, 3, 3.2]


def gramacy(a: Array, b: Array) -> list[Array]:
    """Gramacy and others (2016): three basins along a wavy limit."""
    return [a + b, 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a * a - 2 * b)), a * a + b * b - 1.5]


def islands(a: Array, b: Array) -> list[Array]:
    """Gardner and others (2014): two islands, 2% of the box, are feasible."""
    return [np.sin(a) + b, np.sin(a) * np.sin(b) + 0.95]


def failing_branin() -> Study:
    """The solver fails over two of the three basins, and just beyond the third."""
    return least(PLANE, lambda a, b: np.where((a < 3) | (a + b > 11), np.nan, branin(a, b)), 40, 0.397887)


def alloy_beam() -> Study:
    """The mass of ribs of a stiffness E·n·b·h³. One of steel is 4% lighter than three of aluminium."""
    density, modulus = np.array([[7.8, 2.7, 4.5, 1.8, 1.2], [210, 70, 115, 30, 3]])

    def values(width: Array, depth: Array, ribs: Array, alloy: Array) -> list[Array]:
        rho, stiff = density[alloy.astype(int)], modulus[alloy.astype(int)]
        return [rho * ribs * (width * depth + 0.5), 20_000 / (stiff * ribs * width * depth**3) - 1]

    inputs = box(width=(0.3, 1), depth=(1, 5)) + [{"name": "ribs", "type": "integer", "low": 1, "high": 8}]
    inputs.append({"name": "alloy", "values": ["steel", "aluminium", "titanium", "magnesium", "nylon"]})
    return least(inputs, values, 50, 7.8 * (20_000 / 210 / 25 + 0.5), 1)


def spring(wire: Array, coil: Array, turns: Array) -> list[Array]:
    """Arora's spring in tension."""
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    sag, surge = coil**3 * turns / (71785 * wire**4), 140.45 * wire / (coil**2 * turns)
    return [(turns + 2) * coil * wire**2, 1 - sag, shear - 1, 1 - surge, (wire + coil) / 1.5 - 1]


def vessel() -> Study:
    """Sandgren's pressure vessel, of plates that come in sixteenths of an inch."""

    def values(shell: Array, head: Array, radius: Array, length: Array) -> list[Array]:
        cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        volume = np.pi * radius**2 * (length + 4 / 3 * radius)
        return [cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000]

    plates = alike("plate", 2, values=[sixteenths / 16 for sixteenths in range(1, 33)])
    return least(plates + box(radius=(10, 100), length=(10, 200)), values, 60, 6059.714, 3)


def himmelblau(a: Array, b: Array, c: Array, d: Array, e: Array) -> list[Array]:
    """G4 of the CEC 2006 set."""
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return [cost, u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


def two_lobes(a: Array, b: Array) -> list[Array]:
    """G24 of the same set."""
    return [-a - b, b - 2 - 2 * (a * (a - 2)) ** 2, b - 4 * ((a - 1) * (a - 3)) ** 2]


def camel(a: Array, b: Array) -> Array:
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def flattest_filter() -> Study:
    """The least ripple with 43 dB of rejection. The reference is SLSQP's best of many starts."""
    return Study(
        alike("part", 7, low=0.8, high=1.2),
        [GAIN, "stop"],
        lambda x: ladder_gain(x, np.r_[BAND, 1.5]),
        80,
        {"goal": {"minimize": "max(gain) - min(gain)", "subject_to": ["stop <= -43"]}},
        cost=lambda y: np.ptp(y[:, :-1], axis=1),
        margins=lambda x, y: -43 - y[:, -1:],
        reference=0.1853664,
    )


PLANE = box(a=(-5, 10), b=(0, 15))
GUIDES: dict[str, Callable[[], Study]] = {
    "lightest_truss": lightest_truss,
    "welded_beam": welded_beam,
    "tapered_beam": tapered_beam,
    "branin": lambda: least(PLANE, branin, 40, 0.397887357729738),
    "hartmann": lambda: least(alike("x", 6, low=0, high=1), hartmann, 80, -3.32236801141551),
    "gramacy": lambda: least(box(a=(0, 1), b=(0, 1)), gramacy, 40, 0.59978805201, 2),
    "islands": lambda: least(box(a=(0, 6), b=(0, 6)), islands, 40, np.arcsin(0.95) - 1, 1),
    "noisy_branin": lambda: replace(least(PLANE, branin, 60, 0.397887), noise=0.5),
    "failing_branin": failing_branin,
    "alloy_beam": alloy_beam,
    "tapered_adjoint": tapered_adjoint,
    "flattest_filter": flattest_filter,
}
UNSEEN: dict[str, Callable[[], Study]] = {
    "spring": lambda: least(box(wire=(0.05, 0.2), coil=(0.25, 1.3), turns=(2, 15)), spring, 50, 0.0126652, 4),
    "vessel": vessel,
    "himmelblau": lambda: least(
        box(a=(78, 102), b=(33, 45)) + alike("x", 3, low=27, high=45), himmelblau, 40, -30665.53867, 6
    ),
    "two_lobes": lambda: least(box(a=(0, 3), b=(0, 4)), two_lobes, 30, -5.50801327, 2),
    "camel": lambda: least(box(a=(-3, 3), b=(-2, 2)), camel, 50, -1.03162845349),
    "long_beam": lambda: tapered_beam(300, 200),
}
