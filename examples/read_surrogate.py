"""Predicts from a surrogate's file with NumPy and SciPy alone, as `docs/reference/surrogate.md` describes.

    python3 read_surrogate.py surrogate.json points.csv

The table has a named column for each input that varies. It prints what `ridgefit predict --interval` does.
It knows format 1, so it refuses a surrogate with a category, a curve or a derived output.
"""

import csv
import json
import sys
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


def to_unit(inputs: list[Json], rows: list[dict[str, str]]) -> Array:
    """A row for each point, with each input scaled to [-1, 1], and 0 for a fixed one."""
    x = np.zeros((len(rows), len(inputs)))
    for column, each in enumerate(inputs):
        if each["low"] < each["high"]:
            scale: Any = np.log if each["scale"] == "log" else np.asarray
            low, high = scale(each["low"]), scale(each["high"])
            x[:, column] = 2 * (scale([float(row[each["name"]]) for row in rows]) - low) / (high - low) - 1
    return x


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


def predict(output: Json, x: Array) -> Array:
    """A row for each point: the value, and the ends of its 90% interval. NaN if there is no model."""
    if output.get("missing"):
        return np.full((len(x), 3), np.nan)
    t = x @ output["direction"] if "direction" in output else ((x - output["center"]) ** 2).sum(axis=1)
    factors = widening(output["uncertainty"], x, t) if "uncertainty" in output else np.ones(len(x))
    reach = np.outer(factors, SIDES)
    if ensemble := output.get("ensemble"):
        ends = average(ensemble, x, reach)
    elif correction := output["correction"]:
        ends = bracket(correction, x, reach)
    else:
        ends = spline(output["profile"], t)[:, None] + reach * output["validation"]["ridge_margin"]
    return np.where(output.get("sign", 0) * ends < 0, 0, ends)


def main(surrogate_path: str, points_path: str) -> None:
    surrogate = json.loads(Path(surrogate_path).read_bytes())
    if surrogate["format"] != 1:
        sys.exit(f"This reader knows format 1, and the surrogate has format {surrogate['format']}.")
    with open(points_path, encoding="utf-8-sig", newline="") as points:
        x = to_unit(surrogate["inputs"], list(csv.DictReader(points)))
    outputs, table = surrogate["outputs"], csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(output["name"] + end for output in outputs for end in ("", "_low", "_high"))
    for row in np.hstack([predict(output, x) for output in outputs]).tolist():
        table.writerow(number if np.isfinite(number) else "" for number in row)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
