import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ridgefit
from conftest import COMMAND, STIFFNESS, command, smooth, uniform

CUBE = [(0, 1)] * 3
pytestmark = pytest.mark.filterwarnings("ignore:The calls went to the goal")


@contextmanager
def serving(*arguments):
    words = [COMMAND, *arguments, "--listen", "127.0.0.1:0"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(
                found[1] for line in server.stderr if (found := re.search(r"listening on (\S+)", line))
            )
        finally:
            server.kill()


def test_a_function_gives_a_surrogate_and_shows_progress(capsys):
    study = ridgefit.run(smooth, inputs=CUBE, budget=30, seed=1)
    assert study.surrogate.predict(uniform(50)) == pytest.approx(smooth(uniform(50)), abs=0.2)
    assert len(study.samples) == 30 and study.done and study.result is None
    assert "30/30 calls" in capsys.readouterr().err and "verdict" in repr(study)


def test_the_best_design_has_every_kind_of_input_and_output():
    def beam(point):
        depth, ribs, alloy = point
        assert type(ribs) is int
        sag = np.array([0.2, 0.6, 1]) * 8 / (STIFFNESS[alloy] * ribs * depth**3)
        return {"sag": sag, "mass": STIFFNESS[alloy] * (ribs * depth + 1)}

    inputs = {
        "depth": (1, 3),
        "ribs": {"type": "integer", "low": 1, "high": 4},
        "alloy": {"values": list(STIFFNESS)},
    }
    outputs = ["mass", {"name": "sag", "size": 3}, {"name": "most", "expression": "max(sag)"}]
    goal = {"minimize": "mass", "subject_to": ["most <= 1"]}
    best = ridgefit.run(beam, inputs, outputs=outputs, goal=goal, budget=36, seed=1).result["best"]
    assert best["inputs"] == {"depth": pytest.approx(2, abs=0.01), "ribs": 1, "alloy": "Al 6061"}


def test_a_probability_and_a_calibration():
    normal = [{"distribution": "normal", "mean": 0, "std": 1}] * 2
    chance = ridgefit.run(sum, normal, goal={"probability": ["y > 4.2426"]}, seed=1).result
    assert chance["probability"] == pytest.approx(0.00135, rel=0.05)

    times = np.arange(1.0, 6.0)
    measured = np.where(times == 3, np.nan, 2 * np.exp(-0.3 * times))
    goal = {"match": {"signal": measured}, "measurement_noise": {"signal": 0.01}}
    outputs = [{"name": "signal", "axis": {"name": "time", "values": times}}]
    inputs = {"start": (1, 3), "rate": (0.1, 1)}
    study = ridgefit.run(
        lambda x: x[0] * np.exp(-x[1] * times), inputs, outputs=outputs, goal=goal, budget=24, seed=1
    )
    assert study.result["posterior"]["rate"]["median"] == pytest.approx(0.3, abs=0.01)


def test_gradients_come_with_the_value():
    weights = 1 / np.arange(1, 21)
    study = ridgefit.run(
        lambda x: ((x @ weights) ** 2, 2 * (x @ weights) * weights),
        [(0, 1)] * 20,
        gradients=True,
        budget=10,
        seed=1,
    )
    assert study.surrogate.gradient(np.full(20, 0.5)) == pytest.approx(weights.sum() * weights, rel=0.05)


def test_an_exception_is_a_failed_point_with_its_message():
    def fragile(x):
        if x[0] > 0.7:
            raise RuntimeError("The mesh is tangled")
        return smooth(x)

    with pytest.warns(match="RuntimeError: The mesh is tangled"):
        ridgefit.run(fragile, CUBE, budget=24, seed=1, ledger="runs.db")
    with ridgefit.Study(inputs=CUBE, budget=24, seed=1, ledger="runs.db") as study:
        assert {(each["point"][0] > 0.7, each.get("error")) for each in study.samples} == {
            (False, None),
            (True, "RuntimeError: The mesh is tangled"),
        }


def test_a_function_that_never_works_stops_early_and_leaves_no_trace():
    calls = []
    with pytest.raises(ridgefit.Error, match="all failed") as raised:
        ridgefit.run(lambda x: calls.append(x) or x[7], CUBE, budget=20, ledger="runs.db")
    assert isinstance(raised.value.__cause__, IndexError) and len(calls) == 10
    assert ridgefit.run(smooth, CUBE, budget=20, ledger="runs.db").status["calls"]["answered"] == 20


def test_an_executor_runs_calls_at_once():
    pair = threading.Barrier(2, timeout=60)

    def meeting(x):
        pair.wait()
        return smooth(x)

    with ThreadPoolExecutor(2) as threads:
        study = ridgefit.run(meeting, CUBE, budget=12, rounds=1, executor=threads)
    assert study.status["calls"]["answered"] == 12
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        assert ridgefit.run(np.sum, CUBE, budget=12, executor=processes).status["calls"]["answered"] == 12


def test_forked_workers_leave_the_ledger_free():
    with ProcessPoolExecutor(2, get_context("fork")) as processes:
        for budget in (12, 16):
            study = ridgefit.run(np.sum, CUBE, budget=budget, executor=processes, ledger="runs.db")
            assert study.status["calls"]["answered"] == budget


def test_a_forked_process_fits_predicts_and_runs():
    points = uniform(20_000)

    def work():
        fitted = ridgefit.fit(points[:20], smooth(points[:20]))
        return fitted.predict(points), ridgefit.run(smooth, CUBE, budget=12, seed=1).surrogate.predict(
            points[:99]
        )

    def child():
        assert all((ours == theirs).all() for ours, theirs in zip(work(), expected, strict=True))
        with pytest.raises(ridgefit.Error, match="parent process"):
            study.ask()

    with ridgefit.Study(inputs=CUBE) as study:
        expected, process = work(), get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join(300)
        assert process.exitcode == 0 and study.ask()[0]


def test_a_series_is_read_by_name():
    def swapped(x):
        return pd.Series({"cost": x[0] * (2 if x[1] == "steel" else 1), "mass": -x[0]})

    inputs = {"size": (1, 2), "alloy": ["steel", "wood"]}
    for sample in ridgefit.run(swapped, inputs, outputs=["mass", "cost"], budget=10).samples:
        assert sample["value"] == swapped(sample["point"])[["mass", "cost"]].tolist()
    with pytest.raises(ridgefit.Error, match=r'`outputs` \["cost","mass"\]'):
        ridgefit.run(swapped, inputs, budget=10)


def test_calls_under_way_are_stored_after_ctrl_c():
    pair, calls = threading.Barrier(2, timeout=60), []

    def interrupting(x):
        if len(calls) < 2 and pair.wait() == 0:
            time.sleep(0.2)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.2)
        calls.append(x)
        return smooth(x)

    with ThreadPoolExecutor(2) as threads, pytest.raises(KeyboardInterrupt):
        ridgefit.run(interrupting, CUBE, budget=20, executor=threads, ledger="runs.db")
    with ridgefit.Study(inputs=CUBE, budget=20, ledger="runs.db") as study:
        assert len(study.samples) == len(calls) >= 2


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_script_goes_on_without_paying_twice(stop):
    script = f"""import os, pathlib, ridgefit, time
log = pathlib.Path("calls.txt")
def f(x):
    if not os.path.exists("stopped") and log.exists() and len(log.read_text().splitlines()) == 9:
        pathlib.Path("stopped").touch()
        os.kill(os.getpid(), {int(stop)})
        time.sleep(60)
    print(x.tolist(), file=log.open("a"), flush=True)
    return x[0] + x[1] ** 2
print(ridgefit.run(f, inputs=[(0, 1)] * 2, budget=20, ledger="runs.db").surrogate.predict([0.5, 0.5]))"""
    runs = [subprocess.run([sys.executable, "-c", script], capture_output=True, text=True) for _ in range(3)]
    assert [run.returncode for run in runs] == [-stop, 0, 0], runs
    assert len(Path("calls.txt").read_text().splitlines()) == 20
    assert runs[1].stdout == runs[2].stdout and float(runs[1].stdout) == pytest.approx(0.75, abs=0.01)


def test_a_larger_budget_goes_on_and_another_seed_is_refused():
    calls = []
    for budget in (12, 16):
        ridgefit.run(lambda x: calls.append(x) or smooth(x), CUBE, budget=budget, seed=1, ledger="runs.db")
    assert len(calls) == 16
    with pytest.raises(ridgefit.Error, match="`seed`.*fresh=True"):
        ridgefit.run(smooth, CUBE, budget=16, seed=2, ledger="runs.db")
    with pytest.raises(ridgefit.Error, match=r"^`inputs\[0\]"):
        ridgefit.Study(inputs=[(1, 0)])


def test_a_study_takes_three_rounds():
    study = ridgefit.Study(inputs=CUBE, budget=30, seed=1)
    with pytest.raises(ridgefit.Error, match="more answers"):
        _ = study.surrogate
    for _ in range(3):
        ids, points = study.ask()
        values = smooth(np.array(points))
        study.tell(np.array(ids[:2]), values[:2])
        assert study.ask() == (ids[2:], points[2:]) and not study.done
        with pytest.raises(ridgefit.Error, match="another answer"):
            study.tell(ids[:1], [99])
        study.tell(ids, values)
    assert study.done and study.ask() == ([], [])
    assert study.surrogate.predict([0.5] * 3) == pytest.approx(smooth(np.full(3, 0.5)), abs=0.1)


def test_a_client_runs_jobs_on_a_service():
    token = "a-token-for-the-tests"
    with serving("serve", "--token", token) as url, serving("mock") as mock:
        with pytest.raises(ridgefit.Error, match="token"):
            ridgefit.Client(url).jobs()
        client = ridgefit.Client(url, token=token)
        job = client.submit(evaluator=mock.removesuffix("/evaluate") + "/evaluate", dimension=3, budget=16)
        assert job.wait().surrogate.document["made"]["calls"] == 16
        assert client.job(job.id).resume(budget=20).surrogate.document["made"]["calls"] == 20
        by_hand = client.submit(inputs=CUBE)
        assert by_hand.ask()[0] and [each.id for each in client.jobs()] == [by_hand.id, job.id]
        by_hand.cancel()
        assert by_hand.done


def test_the_command_starts_without_numpy_since_each_run_of_a_program_starts_it_again():
    script = "import sys, ridgefit._command; print('numpy' in sys.modules, 'run' in dir(ridgefit))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False True\n"


def test_the_command_wraps_a_program():
    Path("job.toml").write_text("dimension = 2\nbudget = 8\n")
    assert "Spent 8 calls" in command("run", "job.toml", "--", "sh", "-c", "echo 1")
