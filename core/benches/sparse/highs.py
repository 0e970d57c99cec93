"""Solves the instance on standard input with SciPy's HiGHS, and prints its objective and best time.

Each formulation is timed without presolve, which only slows these problems, and without building it.
"""

import json
import sys
import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

Program = tuple[np.ndarray, LinearConstraint, Bounds]


def basis_pursuit(matrix: np.ndarray, measured: np.ndarray) -> list[Program]:
    """With w split into two positive parts, and as its dual."""
    split = sparse.csc_array(np.hstack([matrix, -matrix]))
    return [
        (np.ones(split.shape[1]), LinearConstraint(split, measured, measured), Bounds(0)),
        (-measured, LinearConstraint(sparse.csc_array(matrix.T), -1, 1), Bounds()),
    ]


def dantzig(matrix: np.ndarray, measured: np.ndarray, threshold: float) -> list[Program]:
    """Through the Gram matrix, and with the residual as variables of its own."""
    rows, columns = matrix.shape
    gram, target = matrix.T @ matrix, matrix.T @ measured
    split = sparse.csc_array(np.hstack([gram, -gram]))
    blocks = sparse.bmat([[np.hstack([matrix, -matrix]), sparse.eye(rows)], [None, matrix.T]], format="csc")
    limit = np.full(columns, threshold)
    return [
        (np.ones(2 * columns), LinearConstraint(split, target - limit, target + limit), Bounds(0)),
        (
            np.r_[np.ones(2 * columns), np.zeros(rows)],
            LinearConstraint(blocks, np.r_[measured, -limit], np.r_[measured, limit]),
            Bounds(np.r_[np.zeros(2 * columns), np.full(rows, -np.inf)]),
        ),
    ]


def solve(program: Program) -> tuple[float, float]:
    costs, constraints, bounds = program
    start = time.perf_counter()
    result = milp(costs, constraints=constraints, bounds=bounds, options={"presolve": False})
    return time.perf_counter() - start, abs(result.fun)


def main() -> None:
    instance = json.load(sys.stdin)
    negative = np.unpackbits(np.array(instance["rows"], np.uint8), axis=1, bitorder="little")
    matrix = (1 - 2.0 * negative[:, : instance["columns"]]) / np.sqrt(len(negative))
    measured, threshold = np.array(instance["measured"]), instance["threshold"]
    programs = dantzig(matrix, measured, threshold) if threshold else basis_pursuit(matrix, measured)
    seconds, objective = min(solve(program) for program in programs)
    print(json.dumps({"objective": objective, "seconds": seconds}))


if __name__ == "__main__":
    main()
