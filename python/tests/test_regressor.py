import pytest
from conftest import smooth, uniform
from ridgefit import Regressor
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks


@parametrize_with_checks([Regressor()])
def test_it_is_an_estimator(estimator, check):
    check(estimator)


def test_it_works_in_a_pipeline():
    x = uniform(40)
    pipeline = make_pipeline(StandardScaler(), Regressor())
    assert cross_val_score(pipeline, x, smooth(x), cv=2).min() > 0.98
    values, stds = pipeline.fit(x, smooth(x)).predict(x[:5], return_std=True)
    assert values == pytest.approx(smooth(x[:5]), abs=0.01) and stds.shape == (5,) and stds.max() < 0.05
