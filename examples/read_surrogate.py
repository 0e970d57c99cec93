"""Predicts from a surrogate's file with NumPy and SciPy alone, as `docs/surrogate.md` describes.

    python3 read_surrogate.py surrogate.json points.csv

The table has a named column for each input that varies. It prints what `ridgefit predict --interval` does.
"""

import csv
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

Array = NDArray[np.float64]
Json = dict[str, Any]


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


def latent(correction: Json, x: Array) -> Array:
    """z, the response before the link."""
    u = np.column_stack([warp(bend, column) for bend, column in zip(correction["bends"], x.T, strict=True)])
    v = u[:, correction["leading"]]
    z = correction["constant"] + u @ correction["slopes"]
    if squares := correction.get("squares"):
        z += u**2 @ squares
    z += spline(correction["ridge"], u @ correction["direction"])
    for curve, column in zip(correction["curves"], v.T, strict=True):
        z += np.polyval(curve[::-1], column)
    for center, weight in zip(correction["centers"], correction["weights"], strict=True):
        z += weight * np.expm1(-0.5 * (v - center) ** 2 @ correction["rates"])
    return z


def predict(output: Json, x: Array) -> Array:
    """A row for each point: the value, and the ends of its 90% interval. NaN if there is no model."""
    if output.get("missing"):
        return np.full((len(x), 3), np.nan)
    sides = np.array([0, -1, 1])
    if correction := output["correction"]:
        z = latent(correction, x)[:, None] + sides * correction["margin"]
        return spline(correction["link"], np.clip(z, *correction["link"]["range"]))
    t = x @ output["direction"] if "direction" in output else ((x - output["center"]) ** 2).sum(axis=1)
    return spline(output["profile"], t)[:, None] + sides * output["validation"]["ridge_margin"]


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
