"""Makes the calls that the runner asks for: on this thread, or through the user's executor."""

import json
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pickle import PicklingError
from typing import Any

import numpy as np

from ._frames import numbers
from ._native import Call

Function = Callable[[Any], Any]
# The value and the gradient as JSON, or what was raised. Text crosses any pool, and an exception may not.
Outcome = tuple[str, str] | str


class Caller:
    def __init__(self, f: Function, executor: Executor | None, gradients: bool) -> None:
        self._f, self._executor, self._gradients = f, executor, gradients
        self._under_way: dict[Call, Any] = {}
        # Once the user's pool has broken: idle pools of one worker, whose death harms no other call.
        self._spares: list[Executor] | None = None
        # A pool may fork as it takes a call. Two forks at once would hold each other's pipes open.
        self._submitting = threading.Lock()
        self._is_stopped = False
        self._fatal: BaseException | None = None
        # What the function last raised on this thread.
        self.last_error: Exception | None = None

    def start(self, call: Call) -> None:
        if self._fatal:
            raise self._fatal
        point = json.loads(call.point)
        argument = np.array(point, dtype=float if all(isinstance(x, float) for x in point) else object)
        if self._executor is None:
            try:
                outcome = _returned(self._f(argument), self._gradients)
            except Exception as error:
                self.last_error, outcome = error, _describe(error)
            return _end(call, outcome)
        # Ctrl-C lands on no other thread, so it cannot come between a call that has begun and the ledger.
        threading.Thread(target=self._see_through, args=(call, argument), daemon=True).start()

    def stop(self) -> None:
        """Takes back the calls that have not begun. Other executors would end those under way too."""
        with self._submitting:
            futures = list(self._under_way.values())
            self._is_stopped = True
        if isinstance(self._executor, ThreadPoolExecutor | ProcessPoolExecutor):
            futures = [future for future in futures if not future.cancel()]
        if futures:
            print(
                f"Waiting for {len(futures)} calls under way. Press Ctrl-C to give them up.", file=sys.stderr
            )
        for pool in self._spares or []:
            pool.shutdown(wait=False)

    def _pool(self, users: Any) -> Any:
        if self._spares is None:
            return users
        if self._spares:
            return self._spares.pop()
        return ProcessPoolExecutor(1, users._mp_context, users._initializer, users._initargs)

    def _see_through(self, offered: Call, argument: Any) -> None:
        if (call := offered.take()) is None:
            return
        try:
            with self._submitting:
                pool = None if self._is_stopped else self._submit(call, argument)
            if pool is not None:
                self._await(call, pool)
        except BaseException as error:
            self._fatal = self._fatal or error
        finally:
            self._under_way.pop(call, None)
            call.withdraw()

    def _submit(self, call: Call, argument: Any) -> Any:
        """Gives the pool that has taken the call."""
        pool = self._pool(self._executor)
        try:
            self._under_way[call] = pool.submit(_in_worker, self._f, argument, self._gradients, call.key)
        except BrokenProcessPool:
            self._spares = self._spares or []
            return self._submit(call, argument)
        return pool

    def _await(self, call: Call, pool: Executor) -> None:
        is_spare = pool is not self._executor
        try:
            outcome = self._under_way[call].result()
            if is_spare and self._spares is not None:
                self._spares.append(pool)
            _end(call, outcome)
        except (CancelledError, PicklingError, AttributeError, TypeError):
            # The pool was shut down, or the function cannot be sent. No other point would change that.
            raise
        except Exception as error:
            if is_spare:
                call.raised("The worker process died.")
            else:
                call.lost(_describe(error))


def _in_worker(f: Function, argument: Any, gradients: bool, key: str) -> Outcome:
    """The `key` keeps Dask, which takes tasks for pure, from merging the repeats of a point."""
    try:
        return _returned(f(argument), gradients)
    except (Exception, SystemExit) as error:
        return _describe(error)


def _returned(returned: Any, gradients: bool) -> Outcome:
    if isinstance(returned, Exception):
        return _describe(returned)
    is_pair = gradients and isinstance(returned, tuple) and len(returned) == 2
    value, gradient = returned if is_pair else (returned, None)
    return json.dumps(numbers(value)), json.dumps(numbers(gradient))


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".encode(errors="replace").decode()


def _end(call: Call, outcome: Outcome) -> None:
    if isinstance(outcome, str):
        call.raised(outcome)
    else:
        call.returned(*outcome)
