"""What is measured: a model, a number of calls and a flaw in the responses, scored on one test set."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import catalogue
import numpy as np
from models import Array, Function, Model
from scipy.stats import qmc

# Those of `auto`; and those of the Latin hypercubes, on which the peers are slow.
SEEDS = range(10)
DESIGNS = range(3)


@dataclass(frozen=True)
class Case:
    name: str
    calls: int
    noise: float = 0  # as a share of the response's standard deviation
    digits: int | None = None

    @staticmethod
    def parse(text: str) -> "Case":
        name, calls = text.split(":")
        return Case(name, int(calls))

    @staticmethod
    def parse_all(text: str) -> list["Case"]:
        """Each word is a case, or a group of them."""
        return [
            Case.parse(case) for word in text.split() for case in catalogue.GROUPS.get(word, word).split()
        ]

    def __str__(self) -> str:
        noise = f", {self.noise:.0%} noise" if self.noise else ""
        digits = f", {self.digits} digits" if self.digits else ""
        return f"{self.name}:{self.calls}{noise}{digits}"


@dataclass
class Saved:
    """Keeps slow results that do not depend on ridgefit, each in a JSON file."""

    folder: Path

    def get(self, key: str, compute: Callable[[], Any]) -> Any:
        file = self.folder / f"{key}.json".replace(":", " ")
        if not file.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(compute()))
        return json.loads(file.read_text())


class Problem:
    """A case with its model and its test set: 1,000 uniform points, with responses free of flaws."""

    def __init__(self, case: Case, saved: Saved) -> None:
        self.case = case
        self.model = catalogue.load(case.name)
        self.points = self.model.uniform(1000, seed=12345)
        self.truth = np.array(saved.get(case.name, lambda: self.model.evaluate(self.points).tolist()))

    def simulator(self, seed: int) -> Model:
        return flawed(self.model, self.case.noise * self.truth.std(), self.case.digits, seed)

    def latin_hypercube(self, seed: int) -> tuple[Array, Array]:
        """Points in unit coordinates, and their responses."""
        x = 2 * qmc.LatinHypercube(self.model.dimension, seed=seed).random(self.case.calls) - 1
        return x, self.simulator(seed).evaluate(self.model.from_unit(x))

    def nrmse(self, predict: Function) -> float:
        """Root mean squared error over the truth's standard deviation: 1 is no better than a constant."""
        return float(np.sqrt(np.mean((predict(self.points) - self.truth) ** 2)) / self.truth.std())


def flawed(model: Model, sigma: float, digits: int | None, seed: int) -> Model:
    """The model with Gaussian noise added, and then rounded to `digits` significant digits."""
    random = np.random.default_rng([seed, 1])

    def evaluate(points: Array) -> Array:
        values = model.evaluate(points) + sigma * random.standard_normal(len(points))
        return np.array([float(f"{value:.{digits}g}") for value in values]) if digits else values

    return Model(model.low, model.high, evaluate)
