"""Runs a whole job against a Python function."""

import warnings
from concurrent.futures import Executor
from typing import Any

from ._calls import Caller, Function
from ._identity import identity
from ._job import progress_line
from ._native import Error
from ._study import Study
from ._surrogate import File

# As for a URL, where an executor does not tell its size.
USUAL_CONCURRENCY = 4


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

    `fields` are a job's, such as `outputs`, `budget`, `goal` and `runs`, or `fresh`, `retry_failed` and
    `same_simulator`. Each answer is stored as it comes. With a `ledger`, a script that is run again goes on
    from there; without, an exception says where the answers are. An `executor` runs `concurrency` calls at
    once, which by default is its number of workers.
    """
    if not callable(f):
        raise Error(f"`f` is a {type(f).__name__}. Give the function to call, and then the `inputs`.")
    workers = getattr(executor, "_max_workers", USUAL_CONCURRENCY) if executor else 1
    evaluator = {"gradients": gradients, "concurrency": concurrency or workers} | (
        fields.pop("evaluator", None) or {}
    )
    evaluator["concurrency"] *= evaluator.pop("batch_size", None) or 1
    caller, slots = (
        Caller(f, executor, bool(evaluator["gradients"])),
        evaluator["concurrency"] if executor else 1,
    )
    with identity(f) as parts:
        evaluator |= {"protocol": "local", "identity": parts}
        with _Run(ledger=ledger, slots=slots, inputs=inputs, evaluator=evaluator, **fields) as study:
            try:
                with progress_line(progress) as show:
                    study._succeeded(show, caller.start)
            except Error as error:
                raise error from caller.last_error
            finally:
                caller.stop()
            _warn(study)
    return study


class _Run(Study):
    """A study whose evaluator is a function, which takes so many calls at once."""

    def __init__(self, slots: int, **fields: Any) -> None:
        self._slots = slots
        super().__init__(**fields)


def _warn(study: Study) -> None:
    if failed := [sample for sample in study.samples if "error" in sample]:
        point, error = failed[0]["point"][:8], failed[0]["error"]
        warnings.warn(f"Calls that failed: {len(failed)}. At {point}: {error}", stacklevel=3)
    for message in study.status["warnings"]:
        warnings.warn(message, stacklevel=3)
