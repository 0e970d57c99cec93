"""A whole problem, in a job's own fields, with what is needed to judge the job's answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from models import Array, Function
from scipy.special import ndtr

Json = dict[str, Any]


@dataclass(frozen=True)
class Study:
    """Functions take a row for each point, in which a category is its position in `values`."""

    inputs: list[Json]
    outputs: list[Any]
    solve: Function  # a row of values for each point; NaN where it fails
    budget: int
    fields: Json = field(default_factory=dict)  # `goal` and `constraints`
    last: Function = lambda y: y[:, -1]  # the last output, from what the simulator gives
    cost: Function = lambda y: y[:, 0]
    gradient: Function | None = None
    margins: Callable[[Array, Array], Array] = lambda x, y: np.ones(
        (len(x), 1)
    )  # none negative where all hold
    reference: Any = None  # the least cost, the probability, or the true inputs
    noise: float = 0  # σ, added to what the job is told

    @property
    def goal(self) -> Json:
        return self.fields.get("goal", {})

    def at_scores(self, scores: Array) -> Array:
        """The points that standard normal rows stand for."""
        return np.column_stack([quantile(*pair) for pair in zip(self.inputs, scores.T, strict=True)])

    def draw(self, count: int, seed: int) -> Array:
        return self.at_scores(np.random.default_rng(seed).standard_normal((count, len(self.inputs))))

    def read(self, points: list[list[Any]]) -> Array:
        """Raises ValueError on a point that a real solver would refuse."""
        return np.array([[number(*pair) for pair in zip(self.inputs, x, strict=True)] for x in points])

    def simulator(self, seed: int) -> Callable[[Json], Json]:
        generator = np.random.default_rng([seed, 1])

        def reply(request: Json) -> Json:
            x = self.read(request["points"])
            y = self.solve(x)
            values = {"values": (y + self.noise * generator.standard_normal(y.shape)).tolist()}
            return values | ({"gradients": self.gradient(x).tolist()} if self.gradient else {})

        return reply

    def job(self, url: str, seed: int, slots: int = 4) -> Json:
        evaluator = {"url": url, "gradients": self.gradient is not None, "concurrency": slots}
        job = {"evaluator": evaluator, "inputs": self.inputs, "outputs": self.outputs, "budget": self.budget}
        return job | self.fields | {"seed": seed}

    def written(self, points: Array) -> list[list[Any]]:
        return [[word(*pair) for pair in zip(self.inputs, x, strict=True)] for x in points.tolist()]


def is_category(spec: Json) -> bool:
    return isinstance(spec.get("values", [0])[0], str)


def quantile(spec: Json, scores: Array) -> Array:
    if spec.get("distribution") == "normal":
        return spec["mean"] + spec["std"] * scores
    if spec.get("distribution") == "lognormal":
        spread = np.sqrt(np.log1p((spec["std"] / spec["mean"]) ** 2))
        return spec["mean"] * np.exp(spread * (scores - spread / 2))
    shares = np.minimum(ndtr(scores), 1 - 1e-12)
    if "values" in spec:
        positions = np.floor(shares * len(spec["values"]))
        return positions if is_category(spec) else np.take(spec["values"], positions.astype(int))
    if spec.get("type") == "integer":
        return spec["low"] + np.floor(shares * (spec["high"] - spec["low"] + 1))
    return spec["low"] + shares * (spec["high"] - spec["low"])


def number(spec: Json, value: Any) -> float:
    if "values" in spec:
        position = spec["values"].index(value)
        return float(position if is_category(spec) else value)
    is_of_type = spec.get("type") != "integer" or isinstance(value, int)
    if not (is_of_type and spec.get("low", -np.inf) <= value <= spec.get("high", np.inf)):
        raise ValueError(f"{spec['name']} cannot be {value}")
    return float(value)


def word(spec: Json, value: float) -> Any:
    if is_category(spec):
        return spec["values"][int(value)]
    return int(value) if spec.get("type") == "integer" else value


def box(**bounds: tuple[float, float]) -> list[Json]:
    return [{"name": name, "low": low, "high": high} for name, (low, high) in bounds.items()]


def alike(stem: str, count: int, **spec: Any) -> list[Json]:
    return [{"name": f"{stem}{index}", **spec} for index in range(count)]


def random(distribution: str, **moments: tuple[float, float]) -> list[Json]:
    return [
        {"name": name, "distribution": distribution, "mean": mean, "std": std}
        for name, (mean, std) in moments.items()
    ]


def curve(name: str, axis: str, values: Array) -> Json:
    return {"name": name, "axis": {"name": axis, "values": values.tolist()}}


def columns(function: Callable[..., Any]) -> Function:
    """From a function of one column for each input, which gives one column or a list of them."""
    return lambda x: np.array(function(*x.T), float, ndmin=2).T
