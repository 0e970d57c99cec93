"""What a function is made of, so that a ledger can tell when another one comes, and say what has changed."""

import dis
import hashlib
import inspect
import sysconfig
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ._json import Json

ROOT = "the function"
LIBRARIES = (*{sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")}, "<frozen")
# Deeper data is taken for no setting.
DEEPEST = 6
# Variables that a run was seen to change, such as a count of the calls. They are no settings.
_state: set[str] = set()


@contextmanager
def identity(f: Any) -> Iterator[Json]:
    """Digests of its code and of the user's functions that it calls. Those of their data are hints."""
    before = _Survey(f)
    try:
        yield {
            "parts": before.code,
            "hints": {name: each for name, each in before.data.items() if name not in _state},
        }
    finally:
        after = _Survey(f).data
        _state.update(name for name, digest in before.data.items() if after.get(name) != digest)


class _Survey:
    def __init__(self, f: Any) -> None:
        self.code: dict[str, str] = {}
        self.data: dict[str, str] = {}
        self._seen: dict[int, Any] = {}
        # The user's modules, classes and objects, and the attributes that any of the code may read of them.
        self._holders: list[tuple[str, Any]] = []
        self._attributes = {"__call__"}
        self._visit(ROOT, f)
        read: set[tuple[str, str]] = set()
        while due := [
            (*holder, each)
            for holder in self._holders
            for each in sorted(self._attributes)
            if (holder[0], each) not in read
        ]:
            for name, holder, attribute in due:
                read.add((name, attribute))
                if (value := inspect.getattr_static(holder, attribute, self)) is not self:
                    self._visit(attribute if name == ROOT else f"{name}.{attribute}", value)

    def _visit(self, name: str, value: Any) -> None:
        label = name if name == ROOT else f"`{name}`"
        if (text := _data(value, DEEPEST)) is not None:
            self.data[f"the value of {label}"] = _digest(text)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            for inner in self._take(name, label, value):
                self._visit(*inner)

    def _take(self, name: str, label: str, value: Any) -> list[tuple[str, Any]]:
        """Notes its own code, and gives what it refers to."""
        match value:
            case partial():
                arguments = {f"argument {place + 1}": each for place, each in enumerate(value.args)}
                return [(name, value.func), *(arguments | value.keywords).items()]
            case MethodType():
                return [(name, value.__func__), ("self", value.__self__)]
            case property():
                return [(name, value.fget)]
            case FunctionType() if name == ROOT or _is_users(value):
                self.code[label] = _digest(_instructions(value.__code__))
                return self._references(value)
            case _ if inspect.getattr_static(value, "__wrapped__", None) is not None:
                return [(name, value.__wrapped__)]
            case SimpleNamespace() | Namespace():
                self._holders.append((name, value))
            case _ if _is_users(value if isinstance(value, ModuleType | type) else type(value)):
                self._holders.append((name, value))
                self._attributes.update(["__init__"] if isinstance(value, type) else [])
                self.code.update({label: _digest(type(value).__name__)} if name == ROOT else {})
            case _ if name == ROOT:
                self.code[label] = _digest(str(getattr(value, "__name__", type(value).__name__)))
        return []

    def _references(self, function: FunctionType) -> list[tuple[str, Any]]:
        code = function.__code__
        steps = [step for each in _nested(code) for step in dis.get_instructions(each)]
        self._attributes.update(step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD"))
        names = sorted(
            {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & function.__globals__.keys()
        )
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        defaults = zip(
            code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False
        )
        return [
            *((name, function.__globals__[name]) for name in names),
            *((name, cell.cell_contents) for name, cell in cells if _is_filled(cell)),
            *defaults,
            *(function.__kwdefaults__ or {}).items(),
        ]


def _is_users(thing: Any) -> bool:
    """Whether a function, class or module is from a script or a notebook, and from no installed package."""
    module = thing if isinstance(thing, ModuleType) else inspect.getmodule(thing)
    file = (
        thing.__code__.co_filename if isinstance(thing, FunctionType) else getattr(module, "__file__", None)
    )
    if file is None:
        return getattr(module, "__name__", "__main__") == "__main__"
    return not file.startswith(LIBRARIES) and "-packages" not in file


def _is_filled(cell: CellType) -> bool:
    try:
        return cell.cell_contents is cell.cell_contents
    except ValueError:
        return False


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> str:
    """What it does, without its comments, its docstring or its place in the file."""
    steps = []
    for each in _nested(code):
        for step in dis.get_instructions(each):
            argument = each.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
            steps.append((step.opname, _data(argument, DEEPEST)))
    return repr(steps)


def _data(value: Any, depth: int) -> str | None:
    """Plain data as text that is the same in every process. None for anything else."""
    match value:
        case None | int() | float() | complex() | str() | bytes() | PurePath() | np.generic() | slice():
            return repr(value)
        case np.ndarray() if not value.dtype.hasobject:
            return f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        case list() | tuple() | set() | frozenset() | Mapping() if depth > 0:
            entries = value.items() if isinstance(value, Mapping) else value
            texts = [text for each in entries if (text := _data(each, depth - 1)) is not None]
            is_whole = len(texts) == len(value)
            return repr(sorted(texts) if isinstance(value, set | frozenset) else texts) if is_whole else None
    return None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]
