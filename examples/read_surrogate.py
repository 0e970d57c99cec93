"""Predicts from a surrogate's file with NumPy and SciPy alone, as `docs/reference/surrogate.md` describes.

    python3 read_surrogate.py surrogate.json points.csv

The table has a named column for each input that varies. It prints what `ridgefit predict --interval` does.
It knows formats 1 to 3.
"""

import ast
import csv
import functools
import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.spatial.distance import cdist

Array = NDArray[np.float64]
Json = dict[str, Any]
# The value, and the low and the high end.
SIDES = np.array([0, -1, 1])
NORMAL_90 = 1.645
# Slopes are by a complex step: f(y + ih) = f(y) + ih·f′(y), to rounding, for a tiny h.
STEP = 1e-30

OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "abs": lambda y: y * np.copysign(1, y.real),
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
}
REDUCTIONS: dict[str, Callable[[Any], Any]] = {
    "max": lambda rows: np.take_along_axis(rows, rows.real.argmax(0, keepdims=True), 0)[0],
    "min": lambda rows: np.take_along_axis(rows, rows.real.argmin(0, keepdims=True), 0)[0],
    "mean": lambda rows: rows.mean(0),
    "sum": lambda rows: rows.sum(0),
}


def levels(each: Json) -> list[str]:
    """The names of a category, and none for any other input."""
    return [value for value in each.get("values", []) if isinstance(value, str)]


def to_physical(each: Json, row: dict[str, str]) -> float:
    """An input's value in a row, or the position of a category's level."""
    if each["low"] == each["high"]:
        return float(each["low"])
    return levels(each).index(row[each["name"]]) if levels(each) else float(row[each["name"]])


def to_unit(inputs: list[Json], physical: Array) -> Array:
    """A row for each point: the inputs scaled to [-1, 1], and then the levels of the categories."""
    x, of_levels = np.zeros_like(physical), []
    for column, each in enumerate(inputs):
        if len(levels(each)) > 1:
            of_levels.append(np.where(physical[:, [column]] == np.arange(len(levels(each))), 1.0, -1.0))
        elif each["low"] < each["high"]:
            scale: Any = np.log if each["scale"] == "log" else np.asarray
            low, high = scale(each["low"]), scale(each["high"])
            x[:, column] = 2 * (scale(physical[:, column]) - low) / (high - low) - 1
    return np.hstack([x, *of_levels])


def spline(profile: Json, t: Array) -> Array:
    """A B-spline that goes on as a straight line beyond its range."""
    curve = BSpline(profile["knots"], profile["coefficients"], profile["degree"])
    within = np.clip(t, *profile["range"])
    return curve(within) + curve(within, nu=1) * (t - within)


def warp(bend: float, x: Array) -> Array:
    if bend == 0:
        return x
    within = np.clip(x, -1, 1)
    rise = np.expm1(bend) * (within + 1) / 2
    slope = np.expm1(bend) / (bend * (1 + rise))
    return 2 * np.log1p(rise) / bend - 1 + slope * (x - within)


def matern(squares: Array) -> Array:
    """A bump's height less 1, from the squared distance to its centre."""
    s = np.sqrt(5 * squares)
    rise = s + s * s / 3
    return rise + np.expm1(-s) * (1 + rise)


def latent(model: Json, x: Array) -> Array:
    """z, the response before the link."""
    u = np.column_stack([warp(bend, column) for bend, column in zip(model["bends"], x.T, strict=True)])
    v = u[:, model["leading"]]
    z = model["constant"] + u @ model["slopes"]
    if squares := model.get("squares"):
        z += u**2 @ squares
    z += spline(model["ridge"], u @ model["direction"])
    for curve, column in zip(model["curves"], v.T, strict=True):
        z += np.polyval(curve[::-1], column)
    centers = model["centers"]
    if projections := model.get("projections"):
        v = np.c_[v, v[:, : len(projections[0])] @ np.transpose(projections)]
        centers = np.c_[centers, model["projected"]]
    if axes := model.get("axes"):
        v, centers = np.c_[v, u @ np.transpose(axes)], np.c_[model["centers"], model["projected"]]
    for center, weight in zip(centers, model["weights"], strict=True):
        distances = (v - center) ** 2 @ model["rates"]
        z += weight * (matern(distances) if model.get("bump") == "matern" else np.expm1(-0.5 * distances))
    return z


def widening(uncertainty: Json, x: Array, t: Array) -> Array:
    """The factor on the margins at each point."""
    scales = np.sqrt(uncertainty["rates"])
    v = (x[:, uncertainty["inputs"]] if uncertainty["inputs"] else t[:, None]) * scales
    runs = uncertainty["runs"] * scales

    def covariance(points: Array) -> Array:
        return 1 + matern(cdist(runs, points, "sqeuclidean")) + runs @ points.T

    root = np.linalg.cholesky(covariance(runs) + uncertainty["nugget"] * np.eye(len(runs)))
    variance = 1 + (v**2).sum(axis=1) - (np.linalg.solve(root, covariance(v)) ** 2).sum(axis=0)
    return np.sqrt(uncertainty["floor"] + uncertainty["gain"] * np.maximum(variance, 0))


def bracket(model: Json, x: Array, reach: Array) -> Array:
    z = latent(model, x)[:, None] + reach * model["margin"]
    return spline(model["link"], np.clip(z, *model["link"]["range"]))


def average(ensemble: Json, x: Array, reach: Array) -> Array:
    weights, brackets = [], []
    centers: list[list[float]] = []
    for member in ensemble["members"]:
        model = member["model"]
        centers = model["centers"] or (centers if model["weights"] else [])
        weights.append(member["weight"])
        brackets.append(bracket(model | {"centers": centers}, x, reach))
    ends = np.tensordot(weights, brackets, 1)
    value = ends[:, :1]
    apart = np.sqrt(np.tensordot(weights, (np.array(brackets)[:, :, :1] - value) ** 2, 1))
    return value + SIDES * np.hypot(ends - value, ensemble["disagreement"] * apart)


def signed(output: Json, y: Array) -> Array:
    return np.where(output.get("sign", 0) * y < 0, 0, y)


def of_number(output: Json, x: Array) -> Array:
    """A row for each point: the value, and the ends of its 90% interval, before `sign` is applied."""
    if output.get("missing"):
        return np.full((len(x), 3), np.nan)
    t = x @ output["direction"] if "direction" in output else ((x - output["center"]) ** 2).sum(axis=1)
    factors = widening(output["uncertainty"], x, t) if "uncertainty" in output else np.ones(len(x))
    reach = np.outer(factors, SIDES)
    if ensemble := output.get("ensemble"):
        return average(ensemble, x, reach)
    if correction := output.get("correction"):
        return bracket(correction, x, reach)
    return spline(output["profile"], t)[:, None] + reach * output["validation"]["ridge_margin"]


def sides(output: Json) -> tuple[int, ...]:
    """How the entries of an output, or the cells of an input, are laid out. A number has no sides."""
    return tuple(np.ravel(len(output["axis"]["values"]) if "axis" in output else output.get("size", [])))


def modelled(output: Json, x: Array) -> tuple[Array, Array]:
    """By point and entry: the value with its interval, and how far each independent error moves it."""
    if output.get("missing") or "curve" not in output:
        ends = np.repeat(of_number(output, x)[:, None], np.prod(sides(output), dtype=int), axis=1)
        return signed(output, ends), (ends[..., 2:] - ends[..., 1:2]) / 2
    curve = output["curve"]
    parts = np.stack([of_number(part, x) for part in curve["parts"]], axis=1)
    values = np.transpose([signed(part, y) for part, y in zip(curve["parts"], parts[..., 0].T, strict=True)])
    values = signed(output, curve["offsets"] + values @ curve["weights"])
    values[:, curve.get("missing", [])] = np.nan
    weights, residuals = np.transpose(curve["weights"]), NORMAL_90 * np.array(curve["residuals"])
    down, up = (weights * (parts[:, None, :, end] - parts[:, None, :, 0]) for end in (1, 2))
    below, above = (
        curve["stretch"] * np.sqrt(residuals**2 + (gaps**2).sum(axis=2))
        for gaps in (np.where(weights < 0, up, down), np.where(weights < 0, down, up))
    )
    ends = np.stack([values, values - below, values + above], axis=2)
    return signed(output, ends), (up - down) / 2


@functools.cache
def parse(expression: str) -> tuple[ast.expr, list[str]]:
    """As Python's syntax, in which `_3` stands for the fourth of the names."""
    names: list[str] = []

    def translate(token: re.Match[str]) -> str:
        if number := token["number"]:
            return str(int(number) if number.isdigit() else float(number))
        names.append(token[0].strip("`"))
        return f"_{len(names) - 1}"

    tokens = r"(?P<number>(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)|`[^`]+`|[^\W\d][\w.]*"
    text = re.sub(tokens, translate, expression).replace("^", "**")
    return ast.parse(f"({text})", mode="eval").body, names


def evaluate(expression: str, scope: dict[str, Any]) -> Any:
    tree, names = parse(expression)

    def index(node: ast.expr) -> Any:
        if isinstance(node, ast.Slice):
            return slice(*(end and ast.literal_eval(end) for end in (node.lower, node.upper)))
        return tuple(map(index, node.elts)) if isinstance(node, ast.Tuple) else ast.literal_eval(node)

    def of(node: ast.expr) -> Any:
        match node:
            case ast.Name(name):
                return np.ravel(scope[names[int(name[1:])]])
            case ast.Subscript(ast.Name(name), entries):
                return np.ravel(scope[names[int(name[1:])]][index(entries)])
            case ast.UnaryOp(sign, operand):
                return -of(operand) if isinstance(sign, ast.USub) else of(operand)
            case ast.BinOp(left, operator, right):
                return OPERATORS[type(operator)](of(left), of(right))
            case ast.Call(ast.Name(name), arguments):
                function, rows = names[int(name[1:])], np.array(np.broadcast_arrays(*map(of, arguments)))
                if function in FUNCTIONS:
                    return FUNCTIONS[function](rows[0])
                return REDUCTIONS[function](rows if len(rows) > 1 else rows.T)
        return np.array([float(ast.literal_eval(node))])

    return of(tree)[0]


def compose(outputs: list[Json], scope: dict[str, Any], errors: dict[str, Array]) -> dict[str, Array]:
    """The composed outputs at one point, with their intervals. `errors` are those of the other outputs."""
    composed = [output for output in outputs if output.get("composed")]

    def values(scope: dict[str, Any]) -> Any:
        for output in composed:
            scope = scope | {output["name"]: evaluate(output["expression"], scope)}
        return np.array([scope[output["name"]] for output in composed])

    def square(name: str, error: Array) -> Any:
        moved = scope[name] + 1j * STEP * np.nan_to_num(error).reshape(scope[name].shape)
        return (values(scope | {name: moved}).imag / STEP) ** 2

    squares = np.zeros(len(composed))
    for output in outputs:
        if (name := output["name"]) in errors and composed:
            squares += sum(square(name, error) for error in errors[name].T)
            for entry, residual in enumerate(output.get("curve", {}).get("residuals", [])):
                squares += square(name, NORMAL_90 * residual * (np.arange(scope[name].size) == entry))
    ends = {}
    for output, value, margin in zip(composed, values(scope), np.sqrt(squares), strict=True):
        stretch, floor = output["composed"]["stretch"], output["composed"]["floor"]
        ends[output["name"]] = value + SIDES * np.hypot(stretch * margin, NORMAL_90 * floor)
    return ends


def predict(surrogate: Json, physical: Array) -> list[dict[str, Array]]:
    """For each point, by output: each entry's value and the ends of its 90% interval, or NaN if missing."""
    inputs, outputs = surrogate["inputs"], surrogate["outputs"]
    x = to_unit(inputs, physical)
    models = {each["name"]: modelled(each, x) for each in outputs if not each.get("composed")}
    predictions = []
    for row, point in enumerate(physical):
        scope = {}
        for first, each in enumerate(inputs):
            name = each["name"].rpartition("[")[0] if "size" in each else each["name"]
            scope[name] = point[first : first + np.prod(sides(each), dtype=int)].reshape(sides(each))
        ends = {name: model[0][row] for name, model in models.items()}
        for output in outputs:
            if (name := output["name"]) in ends:
                scope[name] = ends[name][:, 0].reshape(sides(output))
        predictions.append(ends | compose(outputs, scope, {name: models[name][1][row] for name in models}))
    return predictions


def entry_names(output: Json) -> list[str]:
    places = (",".join(map(str, place)) for place in np.ndindex(sides(output)))
    return [f"{output['name']}[{place}]" if place else output["name"] for place in places]


def main(surrogate_path: str, points_path: str) -> None:
    surrogate = json.loads(Path(surrogate_path).read_bytes())
    if surrogate["format"] > 3:
        sys.exit(f"This reader knows formats 1 to 3, and the surrogate has format {surrogate['format']}.")
    with open(points_path, encoding="utf-8-sig", newline="") as points:
        physical = [
            [to_physical(each, row) for each in surrogate["inputs"]] for row in csv.DictReader(points)
        ]
    outputs = sorted(surrogate["outputs"], key=lambda output: "expression" in output)
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(
        name + end for each in outputs for name in entry_names(each) for end in ("", "_low", "_high")
    )
    for ends in predict(surrogate, np.array(physical, dtype=float)):
        row = np.concatenate([ends[output["name"]].ravel() for output in outputs])
        table.writerow(number if np.isfinite(number) else "" for number in row.tolist())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
