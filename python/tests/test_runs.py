"""The user's own runs, and more points while others are out."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ridgefit

JOB = {"inputs": {"span": (6, 10), "alloy": ["steel", "Al, 6061"]}, "outputs": ["sag"], "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore")


def sag(point):
    return (point[0] - 7) ** 2 + (point[1] == "steel")


def given(study):
    return [(*sample["point"], sample["value"]) for sample in study.samples if sample["role"] == "given"]


FRAME = pd.DataFrame({"alloy": ["steel", "Al, 6061"], "span": [8.125, 0.1 + 6.2], "sag": [np.nan, 1.234]})
LISTED = [
    {"inputs": FRAME.iloc[0, :2]},
    {"inputs": {"span": np.float64(0.1 + 6.2), "alloy": "Al, 6061"}, "outputs": {"sag": np.array(1.234)}},
]


@pytest.mark.parametrize("runs", [LISTED, FRAME, FRAME.to_dict("list"), "runs.csv", [LISTED[0], FRAME[1:]]])
def test_runs_come_in_any_form(runs):
    FRAME.to_csv("runs.csv")
    with ridgefit.Study(**JOB, runs=runs, budget=8) as study:
        assert study.ask()[1][0] == [8.125, "steel"]
        assert given(study) == [(0.1 + 6.2, "Al, 6061", 1.234)]


def test_a_study_says_at_once_which_rows_it_will_ask_for():
    with pytest.warns(UserWarning, match="as points to run"):
        ridgefit.Study(**JOB, runs=FRAME, budget=1).close()


def test_what_is_no_run_is_refused():
    for runs in [3, [[8, "steel"]], [{"span": 8, "alloy": "steel"}], {"span": [8, 9], "alloy": ["steel"]}]:
        with pytest.raises(ridgefit.Error, match="`runs`: give each run"):
            ridgefit.Study(**JOB, runs=runs)


def test_an_edited_call_pays_only_for_what_is_new():
    def logged(point):
        with Path("calls").open("a") as log:
            print(point[0], file=log)
        return sag(point)

    def run(spans, **fields):
        runs = [{"inputs": [span, "steel"]} for span in spans]
        ridgefit.run(logged, **JOB, runs=runs, ledger="runs.db", progress=False, **fields)
        return Path("calls").read_text().split()

    assert run([8.1], budget=8)[0] == "8.1"
    assert len(run([8.1], budget=8, repeatable=True)) == 8
    assert run([8.1, 9.1], budget=9, same_simulator=True)[8:] == ["9.1"]


def test_runs_are_added_and_told_where_they_were_made():
    with ridgefit.Study(**JOB, budget=8, rounds=1) as study:
        ids, points = study.add_runs(FRAME).add_runs(LISTED).ask()
        made = [[round(span), alloy] for span, alloy in points]
        study.tell(ids, [sag(point) for point in made], moved=made)
        assert study.done and [sample["point"] for sample in study.samples if "id" in sample] == made
        study.add_runs({"inputs": [9.5, "steel"], "outputs": None})
        assert study.surrogate.document["made"]["given"] >= 1 and given(study)[1] == (9.5, "steel", None)


def test_more_points_come_while_others_are_out():
    with ridgefit.Study(**JOB, goal={"minimize": "sag"}, budget=24) as study:
        ids, points = study.ask()
        more_ids, more = study.ask(np.int64(4))
        assert len(more) == 4 and study.ask() == (ids + more_ids, points + more)
        with pytest.raises(ridgefit.Error, match="`count`"):
            study.ask(-1)
        study.tell(ids + more_ids, [sag(point) for point in points + more])
        while not study.done:
            ids, points = study.ask(4)
            study.tell(ids, [sag(point) for point in points])
    assert len(study.samples) == 24 and study.result["best"]["value"] < 0.01


def test_a_slow_call_on_an_executor_holds_up_no_other():
    numbers, others_done = itertools.count(1), threading.Event()

    def solver(point):
        number = next(numbers)
        if number == 24:
            others_done.set()
        # The second call lasts until the last has begun, which rounds would never let happen.
        return sag(point) if number != 2 or others_done.wait(60) else None

    with ThreadPoolExecutor(4) as pool:
        job = ridgefit.run(solver, **JOB, goal={"minimize": "sag"}, budget=24, executor=pool, progress=False)
    assert [sample["value"] is None for sample in job.samples] == [False] * 24


def test_runs_that_come_again_while_a_round_is_planned_are_stored_once():
    for _ in range(15):
        with ridgefit.Study(**JOB, budget=8, rounds=1) as study:
            for _ in range(4):
                study.add_runs(FRAME)
            assert len(given(study)) == 1
