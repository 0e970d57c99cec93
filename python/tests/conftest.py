import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

COMMAND = Path(sys.executable).with_name("ridgefit")
STIFFNESS = {"steel": 3.0, "Al 6061": 1.0}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def smooth(x):
    return 10 + 3 * x[..., 0] + 2 * np.sin(3 * x[..., 1]) + x[..., 0] * x[..., 2]


def uniform(rows, seed=0):
    return np.random.default_rng(seed).uniform(size=(rows, 3))


def beams(rows, seed=0):
    """Runs with a category, and a curve in three columns."""
    span, load, pick = (1 + uniform(rows, seed)).T
    runs = pd.DataFrame({"span": span, "load": load, "alloy": np.where(pick > 1.5, *STIFFNESS)})
    give = load / runs["alloy"].map(STIFFNESS)
    return runs.assign(near=give * span, middle=give * span**2, tip=give * span**3)
