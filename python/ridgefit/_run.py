"""Runs a whole job against a Python function."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor, as_completed
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ._job import Point, Show, progress_line
from ._native import Error
from ._study import Study
from ._surrogate import File

# So many that they never enlarge a round.
UNLIMITED_ROUNDS = 2_000_000
# As the service does, a job stops when so many calls have failed and none has worked.
FIRST_FAILURES = 10
# After Ctrl-C, the calls under way get this long, or until another.
DRAIN_SECONDS = 30
Function = Callable[[Any], Any]
Store = Callable[[int, Any], None]


def run(
    f: Function,
    inputs: Any = None,
    *,
    ledger: File | None = None,
    executor: Executor | None = None,
    concurrency: int | None = None,
    gradients: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Study:
    """Calls `f` at the points that a job chooses, and gives the study, with its `surrogate` and `result`.

    `f` gets a point as an array, in the order of `inputs`; beside integers or categories, its entries are
    Python's own objects. It returns a value as `Study.tell` takes it, or with `gradients` a pair of that
    and its slopes. An exception is a failed run, whose message is kept in `samples`.

    `fields` are a job's, such as `outputs`, `budget` and `goal`, or `fresh` and `retry_failed`. With a
    `ledger`, each answer is stored as it comes, and a script that is run again goes on from there. An
    `executor` runs the calls of a round at once, and `concurrency` says how many it can take.
    """
    evaluator = {"gradients": gradients, "concurrency": concurrency} | (fields.pop("evaluator", None) or {})
    fields = {"rounds": UNLIMITED_ROUNDS, "inputs": inputs, "evaluator": evaluator} | fields
    with Study(ledger=ledger, **fields) as study, progress_line(progress) as show:
        store = partial(_store, study, bool(evaluator["gradients"]), show)
        while arguments := {id: _argument(point) for id, point in zip(*study.ask(), strict=True)}:
            show(study.status)
            if executor:
                _in_parallel(f, arguments, executor, store)
            else:
                for id, argument in arguments.items():
                    store(id, _outcome(f, argument))
        show(study.status)
    if failed := [sample for sample in study.samples if "error" in sample]:
        point, error = failed[0]["point"][:8], failed[0]["error"]
        warnings.warn(f"Calls that raised an exception: {len(failed)}. At {point}: {error}", stacklevel=2)
    for message in study.status["warnings"]:
        warnings.warn(message, stacklevel=2)
    return study


def _store(study: Study, gradients: bool, show: Show, id: int, outcome: Any) -> None:
    if not gradients or outcome is None or isinstance(outcome, Exception):
        study.tell([id], [outcome])
    elif isinstance(outcome, tuple) and len(outcome) == 2:
        study.tell([id], [outcome[0]], [outcome[1]])
    else:
        raise Error("With `gradients`, the function must return a pair: (value, slopes).")
    show(job := study.status)
    if job["calls"]["answered"] == 0 and job["calls"]["failed"] >= FIRST_FAILURES:
        _give_up(study, outcome)


def _give_up(study: Study, outcome: Any) -> None:
    """The job has no answer to lose, and its failures would count against the next one."""
    study._call("POST", "/cancel?force=true")
    study._call("DELETE")
    message = f"The first {FIRST_FAILURES} calls all failed, the last with {outcome!r}."
    cause = outcome if isinstance(outcome, Exception) else None
    raise Error(f"{message} Check the bounds, and the function: it gets one array of the inputs.") from cause


def _argument(point: Point) -> Any:
    return np.array(point, dtype=float if all(isinstance(x, float) for x in point) else object)


def _outcome(f: Function, argument: Any) -> Any:
    try:
        return f(argument)
    except Exception as error:
        return error


def _in_parallel(f: Function, arguments: dict[int, Any], executor: Executor, store: Store) -> None:
    """What a future raises is no point's fault, but the executor's, as when `f` does not pickle."""
    futures = {}
    try:
        for id, argument in arguments.items():
            futures[executor.submit(_outcome, f, argument)] = id
        for future in as_completed(futures):
            store(futures[future], future.result())
            del futures[future]
    except BaseException:
        # The calls under way are paid for. Those that failed may have been stopped too, so they stay open.
        under_way = [future for future in futures if not future.cancel()]
        with suppress(TimeoutError):
            for future in as_completed(under_way, DRAIN_SECONDS):
                if future.exception() is None and not isinstance(future.result(), Exception):
                    with suppress(Error):
                        store(futures[future], future.result())
        raise
