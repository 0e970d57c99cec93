"""The simulators: published test functions (UQTestFuns) and two finite-element solvers (scikit-fem)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem
import uqtestfuns
from skfem.helpers import dot, grad

Array = np.ndarray
Function = Callable[[Array], Array]
Field = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Model:
    """A function from rows of physical inputs, each inside a box, to one response for each row."""

    low: Array
    high: Array
    evaluate: Function

    @property
    def dimension(self) -> int:
        return len(self.low)

    def inputs(self) -> list[dict[str, float]]:
        """The `inputs` field of a job."""
        return [{"low": low, "high": high} for low, high in np.c_[self.low, self.high].tolist()]

    def reply(self, request: dict[str, Any]) -> dict[str, Any]:
        """As an evaluator."""
        points = np.array(request["points"], float)
        if (points < self.low).any() or (points > self.high).any():
            raise ValueError("a point lies outside the box")
        return {"values": self.evaluate(points).tolist()}

    def uniform(self, count: int, seed: int) -> Array:
        return np.random.default_rng(seed).uniform(self.low, self.high, (count, self.dimension))

    def to_unit(self, points: Array) -> Array:
        return (2 * points - self.high - self.low) / (self.high - self.low)

    def from_unit(self, points: Array) -> Array:
        return (self.high + self.low) / 2 + (self.high - self.low) / 2 * points


def published(name: str, *arguments: int, box: dict[str, tuple[float, float]] | None = None) -> Model:
    """A UQTestFuns function. An input that is neither uniform nor in `box` spans its central 98%."""
    function = getattr(uqtestfuns, name)(*arguments)
    bounds = np.array(
        [
            (box or {}).get(m.name)
            or (m.parameters[:2] if m.distribution == "uniform" else m.icdf(np.array([0.01, 0.99])))
            for m in function.prob_input.marginals
        ],
        float,
    )
    return Model(bounds[:, 0], bounds[:, 1], function)


def among_inert(model: Model, dimension: int) -> Model:
    """The same function with its inputs hidden among others that have no effect."""
    active = np.random.default_rng(1).choice(dimension, model.dimension, replace=False)
    low, high = np.zeros(dimension), np.ones(dimension)
    low[active], high[active] = model.low, model.high
    return Model(low, high, lambda x: model.evaluate(x[:, active]))


def ridge(direction: Array) -> Model:
    ones = np.ones_like(direction)
    return Model(-ones, ones, lambda x: np.tanh(x @ direction - 1))


def diffusion(
    cells: int, conductivity: Callable[[Array, Array], Function], source: Field, reading: Field
) -> Function:
    """Solves -div(k grad u) = source on the unit square, with u = 0 on the boundary."""
    grid = np.linspace(0, 1, cells + 1)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(grid, grid), skfem.ElementQuad1(), intorder=2)
    stiffness = skfem.BilinearForm(lambda u, v, w: w.k * dot(grad(u), grad(v)))
    force = skfem.LinearForm(lambda v, w: source(*w.x) * v).assemble(basis)
    weights = skfem.LinearForm(lambda v, w: reading(*w.x) * v).assemble(basis)
    field = conductivity(*np.asarray(basis.global_coordinates()))
    boundary = basis.get_dofs()

    def solve(point: Array) -> float:
        system = skfem.condense(stiffness.assemble(basis, k=field(point)), force, D=boundary)
        return weights @ skfem.solve(*system)

    return lambda points: np.array([solve(point) for point in points])


def bump(x0: float, y0: float, width: float) -> Field:
    return lambda x, y: np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / (2 * width**2)) / (2 * np.pi * width**2)


def darcy() -> Model:
    """Pressure at a well; the log-permeability is a series of 100 decaying cosine modes."""

    def permeability(x: Array, y: Array) -> Function:
        modes = np.array(
            [
                np.cos(np.pi * i * x) * np.cos(np.pi * j * y) / (1 + i * i + j * j) ** 0.75
                for i in range(10)
                for j in range(10)
            ]
        )
        return lambda point: np.exp(np.tensordot(point, modes, 1))

    solve = diffusion(24, permeability, lambda x, y: np.ones_like(x), bump(0.3, 0.6, 0.05))
    return Model(-np.ones(100), np.ones(100), solve)


def tiled(side: int, source: Field, reading: Field) -> Function:
    """Diffusion on side x side tiles, with an input for the conductivity of each."""

    def conductivity(x: Array, y: Array) -> Function:
        tile = (x * side).astype(int) * side + (y * side).astype(int)
        return lambda point: point[tile]

    return diffusion(side, conductivity, source, reading)


def plate() -> Model:
    """Temperature of a hot spot on a plate of 32 x 32 tiles, each with its own conductivity."""
    spot = bump(0.40, 0.12, 0.015)
    return Model(np.full(1024, 0.5), np.full(1024, 1.5), tiled(32, spot, spot))


def sheet() -> Model:
    """Temperature at a sensor on an evenly heated sheet of 24 x 24 tiles. Every tile has some effect."""
    solve = tiled(24, lambda x, y: np.ones_like(x), bump(0.3, 0.6, 0.04))
    return Model(np.full(576, 0.7), np.full(576, 1.3), solve)
