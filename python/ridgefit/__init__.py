"""The best design, the chance of failure and the parameters that fit, from few calls of a slow simulator.

`run` calls a function, `Study` hands you the points, `fit` takes runs that you have, and `Client` uses a
shared service. Each gives a `Surrogate`. `Regressor` is `fit` for scikit-learn.
"""

from typing import TYPE_CHECKING

from ._client import Client
from ._fit import fit
from ._job import Job
from ._native import VERSION as __version__
from ._native import Error
from ._run import run
from ._study import Study
from ._surrogate import Surrogate, load

if TYPE_CHECKING:
    from ._regressor import Regressor as Regressor

__all__ = ["Client", "Error", "Job", "Study", "Surrogate", "__version__", "fit", "load", "run"]


def __getattr__(name: str) -> type:
    # scikit-learn is optional, and slow to import.
    if name == "Regressor":
        from ._regressor import Regressor

        return Regressor
    raise AttributeError(f"module 'ridgefit' has no attribute {name!r}")
