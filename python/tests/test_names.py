"""Nothing is read by position when it has names, or an index."""

from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import ridgefit
from conftest import beams, uniform

JOB = {"inputs": {"b": (1, 2), "a": (1, 2)}, "budget": 12, "seed": 1}
TIMES = [0.5, 1.0, 2.0, 4.0]
SIGNAL = {"name": "signal", "axis": {"name": "time", "values": TIMES}}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def forms(frame):
    columns = frame.to_dict("list")
    return [
        pl.DataFrame(columns),
        pl.LazyFrame(columns),
        pa.table(columns),
        frame.convert_dtypes(),
        frame.astype({name: "category" for name in frame if frame[name].dtype.kind not in "fi"}),
        frame.to_records(index=False),
        frame.to_dict("records"),
        [row for _, row in frame.iterrows()],
    ]


def test_every_kind_of_frame_fits_and_predicts_alike():
    runs = beams(16)[["span", "load", "alloy", "tip"]]
    surrogate = ridgefit.fit(runs, "tip")
    for form in forms(runs):
        assert ridgefit.fit(form, "tip").document == surrogate.document
    assert (
        ridgefit.fit(pl.from_pandas(runs.iloc[:, :3]), pl.Series(runs["tip"])).document == surrogate.document
    )
    for form in forms(runs.iloc[:, ::-1]):
        assert (surrogate.predict(form) == surrogate.predict(runs)).all()
    point = namedtuple("Point", "load alloy span")(*runs.loc[0, ["load", "alloy", "span"]])
    assert surrogate.predict(point) == surrogate.predict(runs)[0]
    with pytest.raises(ridgefit.Error, match="another order"):
        surrogate.predict({"span": runs["span"], "load": runs["load"][::-1], "alloy": "steel"})


def test_a_numbered_category_goes_by_its_value():
    runs = pd.DataFrame({"a": uniform(12)[:, 0], "mesh": [1, 2, 3] * 4})
    surrogate = ridgefit.fit(runs, runs["a"] + 10 * runs["mesh"], category=["mesh"])
    for point in (runs.iloc[0], runs.to_numpy()[0], [runs["a"][0], "1"]):
        assert surrogate.predict(point) == pytest.approx(runs["a"][0] + 10, abs=0.01)
    with pytest.raises(ridgefit.Error, match="unknown `mesh`"):
        surrogate.predict([0.5, 0])


def test_a_mask_is_a_gap():
    x = uniform(16)
    y, is_bad = np.c_[x[:, 0], x[:, 1]], np.arange(32).reshape(16, 2) < 3
    masked = np.ma.masked_array(np.where(is_bad, 40, y), is_bad)
    expected = ridgefit.fit(x, np.where(is_bad, np.nan, y))
    assert ridgefit.fit(x, masked).document == ridgefit.fit(x, list(masked)).document == expected.document
    with pytest.raises(ridgefit.Error, match="Row 0"):
        expected.predict(np.ma.masked_less(x, 2))


def test_gradients_in_a_frame_go_by_their_columns():
    x = pd.DataFrame(uniform(8), columns=["a", "b", "c"])
    slopes = pd.DataFrame({"c": 3.0, "a": 1.0, "b": 2.0}, index=x.index)
    assert ridgefit.fit(x, x @ [1, 2, 3], gradients=slopes).gradient([0.5] * 3) == pytest.approx([1, 2, 3])


def told(values_of, outputs=("mass", "sag")):
    """The samples after a round's values, which `values_of` makes from a frame of them by id."""
    with ridgefit.Study(**JOB, outputs=list(outputs), ledger="runs.db", fresh=True) as study:
        ids, points = study.ask()
        runs = pd.DataFrame(points, index=ids, columns=["b", "a"]).eval("sag = a / b").eval("mass = a * b")
        study.tell(ids, values_of(runs))
        return runs, study.samples


@pytest.mark.parametrize(
    "values_of",
    [
        lambda runs: runs[::-1],
        lambda runs: runs.reset_index(drop=True),
        lambda runs: runs[::-1].reset_index(names="id"),
        lambda runs: pl.DataFrame(runs[::-1].reset_index(names="id").to_dict("list")),
        lambda runs: pa.table(runs.to_dict("list")),
        lambda runs: runs[::-1].to_dict("index"),
        lambda runs: runs[::-1].to_dict(),
        lambda runs: {"sag": runs["sag"][::-1], "mass": runs["mass"].to_numpy()},
        lambda runs: [row for _, row in runs.iterrows()],
        lambda runs: pd.DataFrame(runs[["mass", "sag"]].to_numpy(), index=runs.index)[::-1],
    ],
)
def test_answers_go_by_their_ids_and_outputs(values_of):
    # The second job's ids do not count from 0.
    for _ in range(2):
        runs, samples = told(values_of)
        assert {each["id"]: each["value"] for each in samples} == runs[["mass", "sag"]].T.to_dict("list")


def test_a_series_of_answers_goes_by_its_index_and_may_have_gaps():
    runs, samples = told(lambda runs: runs["mass"].astype("Float64").mask(runs.index == 1)[::-1], ["mass"])
    assert [each["value"] for each in samples] == [runs["mass"][0], None, *runs["mass"][2:]]


@pytest.mark.parametrize(
    ("values_of", "words"),
    [
        (lambda runs: runs.set_axis(runs.index + 1), "labelled"),
        (lambda runs: runs[::-1].reset_index(drop=True), "Keep each id with its row"),
        (lambda runs: runs[["mass", "sag"]].to_numpy().T, "one for each"),
        (lambda runs: runs[["mass"]], "no `sag`"),
        (lambda runs: set(runs["mass"]), "set"),
    ],
)
def test_answers_that_might_land_elsewhere_are_refused(values_of, words):
    with pytest.raises(ridgefit.Error, match=words):
        told(values_of)


def test_a_curve_goes_by_its_index():
    def solver(x):
        return pd.Series(x[0] * np.exp(-x[1] * np.array(TIMES)), index=TIMES)[::-1]

    def fitted(measured):
        goal = {"match": {"signal": measured}, "measurement_noise": {"signal": 0.001}}
        return ridgefit.run(solver, **JOB, outputs=[SIGNAL], goal=goal, progress=False)

    measured = solver([1.5, 1.2]).drop(2.0)
    study = fitted(measured)
    assert study.samples[0]["value"] == solver(study.samples[0]["point"])[TIMES].tolist()
    assert list(study.result["best"]["inputs"]) == list(study.result["posterior"]) == ["b", "a"]
    assert study.result["posterior"]["a"]["median"] == pytest.approx(1.2, abs=0.02)
    for same in (
        measured.to_dict(),
        pd.DataFrame({"time (s)": measured.index, "signal": measured.to_numpy()}),
    ):
        assert fitted(same).result == study.result
    with pytest.raises(ridgefit.Error, match="not on the output's axis"):
        fitted(solver([1.5, 1.2]).set_axis(np.array(TIMES) + 0.25))


def test_no_file_of_a_surrogate_replaces_a_ledger_or_its_table():
    ridgefit.Study(**JOB, ledger="runs.db").close()
    beams(12)[["span", "tip"]].to_csv("runs.csv", index=False)
    surrogate, before = ridgefit.fit("runs.csv", "tip"), Path("runs.csv").read_bytes()
    for write in (surrogate.save, surrogate.report, lambda path: surrogate.export(path, "c")):
        for path in ("runs.db", "runs.csv"):
            with pytest.raises(ridgefit.Error, match="overwritten"):
                write(path)
    assert Path("runs.csv").read_bytes() == before
