import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ridgefit
from conftest import beams, command, smooth, uniform

CURVE = {"curve": {"sag": ("near", "tip")}, "derive": {"most": "max(sag)"}}


@pytest.fixture(scope="module")
def surrogate():
    return ridgefit.fit(uniform(30), smooth(uniform(30)), bounds={f"x{n}": (0, 1) for n in (1, 2, 3)})


def test_arrays_give_values_errors_and_slopes(surrogate):
    x = uniform(200, seed=1)
    values, stds = surrogate.predict(x, return_std=True)
    low, high = surrogate.interval(x)
    assert values == pytest.approx(smooth(x), abs=0.1) and (surrogate.predict(x) == values).all()
    assert np.mean((low <= smooth(x)) & (smooth(x) <= high)) > 0.7
    assert high - low == pytest.approx(3.29 * stds)
    assert surrogate.gradient([0.5, 0.5, 0.5]) == pytest.approx([3.5, 6 * np.cos(1.5), 0.5], abs=0.05)
    assert surrogate.validation["y"]["verdict"] == "good" and surrogate.sensitivity["y"]["x3"] < 0.05
    assert surrogate.statistics(samples=2000)["outputs"][0]["mean"] == pytest.approx(13.08, abs=0.05)


def test_points_may_come_in_any_form(surrogate):
    x = uniform(4, seed=1)
    expected = surrogate.predict(x)
    shuffled = pd.DataFrame({"x3": x[:, 2], "note": "a", "x1": x[:, 0], "x2": x[:, 1]})
    for form in [x.tolist(), np.asfortranarray(x), pd.DataFrame(x), shuffled, shuffled.to_dict("list")]:
        assert (surrogate.predict(form) == expected).all()
    assert surrogate.predict(x[0]) == surrogate.predict(shuffled.iloc[0]) == expected[0]
    assert isinstance(surrogate.predict(x[0]), float) and surrogate.predict(x[:0]).shape == (0,)
    with pytest.warns(match="outside"):
        surrogate.predict([2, 0, 0])


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([[1, 2]], "rows of 3"),
        ([[0, 0, 0], [0, np.nan, 0]], "Row 1 .*x2"),
        ({"x1": 1}, "no column"),
        ("a", "numbers"),
    ],
)
def test_bad_points_are_refused(surrogate, points, words):
    with pytest.raises(ridgefit.Error, match=words):
        surrogate.predict(points)


def test_bad_runs_are_refused():
    x = uniform(20)
    for arguments, options, words in [
        ((x, x[:5, 0]), {}, r"\[5, 20\] rows"),
        ((x, x[:, 0]), {"lgo": "x1"}, "lgo"),
        ((beams(20), "sag"), {}, "no column `sag`"),
        ((x, x[:, 0]), {"gradients": x[:, :2]}, "3 slopes"),
    ]:
        with pytest.raises(ridgefit.Error, match=words):
            ridgefit.fit(*arguments, **options)


def test_it_pickles_and_shows_itself(surrogate):
    assert pickle.loads(pickle.dumps(surrogate)).predict([0.1, 0.2, 0.3]) == surrogate.predict(
        [0.1, 0.2, 0.3]
    )
    assert "verdict" in repr(surrogate) and "&lt;svg" in surrogate._repr_html_()


@pytest.mark.filterwarnings("ignore:Took")
def test_a_frame_a_workbook_and_the_command_give_one_file():
    runs = beams(30).round(9)
    runs.to_csv("runs.csv", index=False)
    runs.to_excel("runs.xlsx", index=False)
    command("fit", "runs.csv", "--curve", "sag=near:tip", "--derive", "most=max(sag)", "--output", "s.json")
    for arguments in [(runs,), ("runs.xlsx",), (runs.iloc[:, :3], runs.iloc[:, 3:])]:
        ridgefit.fit(*arguments, **CURVE).save("python.json")
        assert Path("python.json").read_bytes() == Path("s.json").read_bytes()

    surrogate = ridgefit.load("s.json")
    header, *rows = command("predict", "s.json", "runs.csv").splitlines()
    printed = np.array([row.split(",") for row in rows], dtype=float)
    assert header.split(",") == surrogate.outputs == ["sag[0]", "sag[1]", "sag[2]", "most"]
    assert (surrogate.predict(runs) == printed).all()
    assert (surrogate.predict(runs, return_std=True)[0] == printed).all()
    assert (surrogate.predict([1.5, 1.5, "steel"]) == surrogate.predict([1.5, 1.5, 1])).all()
    with pytest.raises(ridgefit.Error, match="steel"):
        surrogate.predict([1.5, 1.5, "steal"])


def test_a_failed_run_is_told_of_and_a_count_stays_an_input():
    x = np.c_[np.arange(20), uniform(20)]
    y = np.where(x[:, 0] == 7, np.nan, x[:, 0] + x[:, 1])
    with pytest.warns(match="failed"):
        assert ridgefit.fit(x, y).inputs == ["x1", "x2", "x3", "x4"]


def test_one_input_needs_no_column_and_shuffled_responses_are_refused():
    x = np.linspace(1, 2, 12)
    assert ridgefit.fit(x, x**2).predict(x) == pytest.approx(x**2, rel=0.01)
    runs = beams(12)
    with pytest.raises(ridgefit.Error, match="another order"):
        ridgefit.fit(runs[["span", "load"]], runs["tip"].sort_values())


def test_gradients_tell_more_inputs_apart_than_there_are_runs():
    x, weights = np.random.default_rng(0).uniform(size=(12, 20)), 1 / np.arange(1, 21)
    surrogate = ridgefit.fit(x, (x @ weights) ** 2, gradients=2 * np.outer(x @ weights, weights))
    point = 0.5 + 0.1 * (-1) ** np.arange(20)
    assert surrogate.predict(point) == pytest.approx((point @ weights) ** 2, rel=0.01)


def test_ctrl_c_stops_a_fit_and_other_threads_run_meanwhile():
    script = """import numpy as np, os, ridgefit, signal, threading
x = np.random.default_rng(0).uniform(size=(1500, 30))
threading.Timer(2, os.kill, [os.getpid(), signal.SIGINT]).start()
ridgefit.fit(x, np.sin(5 * x))
print("finished")"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (-signal.SIGINT, "") and "KeyboardInterrupt" in done.stderr
