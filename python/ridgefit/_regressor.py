"""`fit` as a scikit-learn estimator."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._fit import fit_with_notes
from ._surrogate import Array


class Regressor(RegressorMixin, BaseEstimator):
    """A surrogate of numeric inputs, for pipelines and cross-validation. It is `surrogate_` once fitted.

    `noise` is the standard deviation of one response, if that is known. The same `seed` gives the same fit.
    """

    def __init__(self, noise: float | None = None, seed: int = 0) -> None:
        self.noise, self.seed = noise, seed

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, dtype=float, ensure_min_samples=2)
        self.surrogate_, _ = fit_with_notes(
            X, y.astype(float), None, {"noise": self.noise, "seed": self.seed}
        )
        self._shape = y.shape[1:]
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The values, and with `return_std` the standard deviations of their errors too."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=float)
        # Every test fold has points just outside the bounds of its training rows.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            figures = self.surrogate_._evaluate(X, errors=return_std).reshape(len(X), *self._shape, -1)
        return (np.array(figures[..., 0]), np.array(figures[..., 1])) if return_std else figures[..., 0]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
