"""`run` loses no answer, and mixes in no other function's."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
import ridgefit
from conftest import command

JOB = {"inputs": {"a": (1, 2), "b": (1, 2)}, "seed": 1}
run = partial(ridgefit.run, **JOB, ledger="runs.db", progress=False)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def product(x):
    return float(x[0] * x[1])


def stored(ledger="runs.db"):
    """For each job of the ledger, the newest first, the rows of its runs."""
    jobs = [line[:36] for line in command("samples", "job", "--ledger", ledger).splitlines()[1:]]
    tables = [command("samples", "job", "--ledger", ledger, job).splitlines()[1:] for job in jobs]
    return [[tuple(float(cell or "nan") for cell in row.split(",")) for row in rows] for rows in tables]


def test_slow_answers_outlive_the_quick_failures_beside_them():
    paid = []

    def solver(x):
        if x[0] < 1.7:
            raise ValueError("The mesh cannot be made.")
        time.sleep(0.5)
        paid.append((*x, product(x)))
        return product(x)

    with ThreadPoolExecutor(24) as pool:
        run(solver, budget=24, rounds=1, executor=pool)
    assert len(paid) >= 5 and set(paid) <= set(stored()[0])


def test_ctrl_c_stores_the_answers_under_way_and_not_what_it_broke():
    meeting, paid = threading.Barrier(4, lambda: signal.raise_signal(signal.SIGINT), timeout=60), []

    def solver(x):
        is_broken = meeting.wait() % 2
        if is_broken:
            raise subprocess.CalledProcessError(-signal.SIGINT, "solver")
        time.sleep(1)
        paid.append((*x, product(x)))
        return product(x)

    with ThreadPoolExecutor(4) as pool, pytest.raises(KeyboardInterrupt):
        run(solver, budget=12, goal={"minimize": "y"}, executor=pool)
    assert len(paid) == 2 and sorted(stored()[0]) == sorted(paid)


@pytest.mark.parametrize("is_by_hand", [False, True])
def test_without_a_ledger_the_exception_says_where_the_answers_are(is_by_hand, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    calls = []

    def solver(x):
        calls.append(x)
        if len(calls) == 8:
            raise KeyboardInterrupt
        return product(x)

    def by_hand(**fields):
        with ridgefit.Study(**JOB, **fields) as study:
            while not study.done:
                for id, point in zip(*study.ask(), strict=True):
                    study.tell([id], [solver(point)])

    go = by_hand if is_by_hand else partial(run, solver)
    with pytest.raises(KeyboardInterrupt, match="The 7 answers so far are kept in .*pass `ledger=") as raised:
        go(budget=12, ledger=None)
    go(budget=12, ledger=raised.value.ledger)
    assert len(calls) == 12 + 1
    go(budget=12, ledger=None)
    assert list(tmp_path.iterdir()) == [raised.value.ledger.parent]


@pytest.mark.parametrize(
    ("bad", "kept"),
    [
        ({"mass": 1.5}, [1.5, None, None]),
        ({"mass": 1.5, "gain": [1, 2, 3]}, [1.5, None, None]),
        ({"mass": 1.5, "gain": None}, [1.5, None, None]),
        ({"mass": "diverged", "gain": [1, 2]}, [None, 1, 2]),
        (object(), None),
        ({1, 2, 3}, None),
    ],
)
def test_one_bad_value_costs_no_more_than_itself(bad, kept):
    calls = []

    def solver(x):
        calls.append(x)
        return bad if len(calls) == 7 else {"gain": x, "mass": product(x), "log": Path()}

    study = run(solver, outputs=["mass", {"name": "gain", "size": 2}], budget=12)
    assert len(calls) == 12 and study.samples[6]["value"] == kept
    assert (kept is None) == ("error" in study.samples[6])


def test_an_expired_licence_uses_no_budget():
    calls = []

    def solver(x):
        if len(calls) >= 8 and not os.path.exists("licence"):
            raise OSError("There is no licence.")
        calls.append(tuple(x))
        return product(x)

    job = {"budget": 30, "goal": {"minimize": "y"}}
    with pytest.raises(ridgefit.Error, match="keeps failing.*no licence"):
        run(solver, **job)
    Path("licence").touch()
    status = run(solver, **job).status
    assert (status["calls"]["answered"], status["calls"]["failed"], len(calls)) == (30, 0, 30)


class Diverged(Exception):
    def __init__(self, step, residual):
        super().__init__(f"The residual is {residual} at step {step}.")


def fragile(x):
    if x[0] > 1.8:
        os._exit(139)
    if x[0] < 1.1:
        raise Diverged(3, 1e9)
    if x[1] < 1.1:
        sys.exit("No mesh")
    return product(x)


def test_a_point_that_kills_its_worker_fails_alone():
    with ProcessPoolExecutor(3) as pool:
        samples = run(fragile, budget=20, rounds=1, executor=pool).samples
    for (a, b), error in ((sample["point"], sample.get("error", "")) for sample in samples):
        cause = "The worker" if a > 1.8 else "Diverged" if a < 1.1 else "SystemExit" if b < 1.1 else ""
        assert error.startswith(cause) and bool(error) == bool(cause)
    assert len(samples) == 20


def test_ctrl_c_while_a_call_is_handed_to_the_executor_keeps_its_answer():
    paid = []

    class Interrupted(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            future.result()
            if len(paid) == 3:
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.2)
            return future

    with Interrupted(1) as pool, pytest.raises(KeyboardInterrupt):
        run(lambda x: paid.append(x) or product(x), budget=12, executor=pool)
    assert len(stored()[0]) == len(paid) >= 3


HOLDS_THE_LEDGER = """
import os, signal, sqlite3, time
(ledger := sqlite3.connect("runs.db")).execute("BEGIN IMMEDIATE")
print(flush=True)
time.sleep(0.5)
os.kill(os.getppid(), signal.SIGINT)
time.sleep(0.5)
"""


def test_ctrl_c_in_the_middle_of_a_write_loses_nothing_and_is_no_panic():
    def interrupt(write):
        with subprocess.Popen([sys.executable, "-c", HOLDS_THE_LEDGER], stdout=subprocess.PIPE) as holder:
            holder.stdout.readline()
            with pytest.raises(KeyboardInterrupt):
                write()
                time.sleep(10)

    with ridgefit.Study(**JOB, budget=12, ledger="runs.db") as study:
        ids, points = study.ask()
        interrupt(lambda: study.tell(ids[:2], [product(point) for point in points[:2]]))
        assert study.status["calls"]["answered"] == 2
        interrupt(study.cancel)


def test_a_function_that_cannot_be_sent_is_told_at_once():
    with ProcessPoolExecutor(2) as pool, pytest.raises(Exception, match="pickle|local object"):
        run(lambda x: x[0], budget=12, executor=pool)
    assert stored() == [[]]


def test_a_goal_keeps_an_executor_busy():
    trio = threading.Barrier(3, timeout=60)

    def solver(x):
        trio.wait()
        return (x[0] - 1.3) ** 2 + (x[1] - 1.6) ** 2

    with ThreadPoolExecutor(3) as pool:
        assert run(solver, budget=18, goal={"minimize": "y"}, executor=pool).status["calls"]["answered"] == 18


SOURCE = """
SETTINGS = {"load": 1.0}
class Mesh:
    def cells(self): return 2
    def plot(self): return 3
def helper(x): return x[0] * mesh.cells()
def solver(x, power=1):
    '''A beam.'''
    calls.append(x)
    return SETTINGS["load"] * helper(x) * x[1] ** power
mesh, calls = Mesh(), []
"""


def defined(source):
    exec(source, scope := {"__name__": "__main__"})
    return scope["solver"], scope["calls"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("** power", "** power + 1", "has changed.*the function"),
        ("x[0] * mesh", "x[0] / mesh", "has changed.*`helper`"),
        ("return 2", "return 4", "has changed.*`mesh.cells`"),
        ('"load": 1.0', '"load": 1.5', "may have changed.*`SETTINGS`"),
        ("power=1", "power=2", "may have changed.*`power`"),
    ],
)
def test_an_edit_is_named_and_one_keyword_keeps_the_runs(old, new, words):
    first = run(defined(SOURCE)[0], budget=12).samples
    edited, calls = defined(SOURCE.replace(old, new))
    with pytest.raises(ridgefit.Error, match=f"{words}.*fresh=True.*same_simulator=True"):
        run(edited, budget=12)
    assert run(edited, budget=12, same_simulator=True).samples == run(edited, budget=12).samples == first
    assert not calls


def test_comments_and_code_that_is_never_called_are_no_change():
    solver, calls = defined(SOURCE)
    for _ in range(2):
        run(solver, budget=12)
    edited, more = defined("# Mine\n\n" + SOURCE.replace("A beam", "A rod").replace("return 3", "return 5"))
    run(edited, budget=12)
    assert (len(calls), len(more)) == (12, 0)


def test_a_file_that_the_function_reads_shows_in_a_repeat():
    def solver(x):
        return float(Path("load").read_text()) * product(x)

    Path("load").write_text("1")
    run(solver, budget=12)
    Path("load").write_text("1.1")
    with pytest.raises(ridgefit.Error, match="has changed.*`y` =.*same_simulator=True"):
        run(solver, budget=12, goal={"probability": ["y > 3"]})
    assert [len(runs) for runs in stored()] == [14, 12]


def test_a_ledger_of_release_0983be6_goes_on():
    shutil.copy(Path(__file__).parents[2] / "tests/fixtures/0983be6/python/ledger.sqlite", "runs.db")
    calls = []

    def beam(x):
        calls.append(x)
        return [x[0] * x[1], 8 / (x[0] * x[1] ** 3)]

    inputs, goal = {"width": (1, 2), "depth": (1, 3)}, {"minimize": "mass", "subject_to": ["sag <= 1"]}
    study = run(beam, inputs=inputs, outputs=["mass", "sag"], goal=goal, budget=24)
    assert len(calls) == 24 - 14 and study.result["best"]["value"] == pytest.approx(2, abs=0.01)


SCRIPT = """
import json, os, sys, time, warnings
from concurrent.futures import ThreadPoolExecutor
from ridgefit import Error, run
warnings.simplefilter("ignore")

def solver(x):
    time.sleep(0.02)
    if 0.45 < x[0] % 1 < 0.5:
        raise ValueError("No mesh")
    value = float(LOAD * x[0] * x[1])
    with open("solved", "a") as log:
        print(json.dumps([*x, value]), file=log)
    return value

job = json.loads(sys.argv[1])
with ThreadPoolExecutor(3) as pool:
    job |= {"ledger": "runs.db", "executor": pool if job.pop("is_parallel") else None}
    print("ready", flush=True)
    try:
        run(solver, **job)
    except Error as error:
        assert "simulator has changed" in str(error), error
        run(solver, **job, fresh=True)
"""
SEEDS = range(*map(int, os.environ.get("CHAOS_SEEDS", "0..4").split("..")))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_random_fault_loses_or_mixes_runs(seed):
    draw, load, lost = random.Random(seed), 1, set()
    job = {"inputs": {"a": [1, 2], "b": [1, 2]}, "outputs": ["y"], "budget": 16, "seed": 1}
    Path("solved").touch()

    def solved():
        return [tuple(json.loads(line)) for line in Path("solved").read_text().splitlines()]

    for stop in [*draw.choices([signal.SIGKILL, signal.SIGINT], k=5), None]:
        fields = json.dumps(job | {"is_parallel": (is_parallel := draw.random() < 0.5)})
        words, before = [sys.executable, "-c", SCRIPT.replace("LOAD", str(load)), fields], len(solved())
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as script:
            script.stdout.readline()
            if stop:
                time.sleep(draw.uniform(0, 0.6))
                script.send_signal(stop)
            said = script.communicate(timeout=300)[1]
        assert script.returncode in (0, -(stop or 0)), said
        # A signal may fall between the function's last line and the ledger, but for Ctrl-C with an executor.
        if stop == signal.SIGKILL or stop and not is_parallel:
            lost.update(solved()[before:][-3 if is_parallel else -1 :])
        match draw.randrange(6):
            case 0:
                job["inputs"]["a"][1] += 0.25
            case 1:
                job["inputs"]["b"] = [1, 2] if job["inputs"]["b"] != [1, 2] else [1.5, 1.5]
            case 2:
                job["goal"] = None if job.get("goal") else {"minimize": "y"}
            case 3:
                job["budget"] += 4
            case 4:
                load += 1

    jobs = stored()
    assert set(solved()) - lost <= {run for runs in jobs for run in runs}
    for runs in jobs:
        assert len({round(y / a / b, 9) for a, b, y in runs if y == y}) <= 1
