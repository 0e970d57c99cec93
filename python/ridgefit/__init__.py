"""The best design, the chance of failure and the parameters that fit, from few calls of a slow simulator.

`run` calls a function, `Study` hands you the points, `fit` takes runs that you have, and `Client` uses a
shared service. Each gives a `Surrogate`. `Regressor` is `fit` for scikit-learn.
"""

from importlib import import_module

from ._native import VERSION as __version__
from ._native import Error

# As `typing` has it, which is slow to import.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._client import Client
    from ._fit import fit
    from ._job import Job
    from ._regressor import Regressor as Regressor
    from ._run import run
    from ._study import Study
    from ._surrogate import Surrogate, load

__all__ = ["Client", "Error", "Job", "Study", "Surrogate", "__version__", "fit", "load", "run"]

# Each is imported when first used. The command starts once for every run of a program, and needs no NumPy.
# scikit-learn is optional.
_MODULES = {
    "Client": "._client",
    "Job": "._job",
    "Regressor": "._regressor",
    "Study": "._study",
    "Surrogate": "._surrogate",
    "fit": "._fit",
    "load": "._surrogate",
    "run": "._run",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'ridgefit' has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(_MODULES[name], __name__), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
