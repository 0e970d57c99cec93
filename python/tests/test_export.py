import fmpy
import numpy as np
import pytest
import ridgefit
from conftest import beams
from fmpy.validation import validate_fmu

NAME = '<span & "µ">'


@pytest.mark.filterwarnings("ignore:Took")
def test_an_fmu_is_valid_and_agrees_with_predict():
    runs = beams(30).rename(columns={"span": NAME})
    surrogate = ridgefit.fit(runs, curve={"sag": ("near", "tip")}, derive={"most": "max(sag)"})
    surrogate.export("model.fmu")
    assert validate_fmu("model.fmu") == []
    spread = np.ptp(surrogate.predict(runs), axis=0)
    for kind in ("CoSimulation", "ModelExchange"):
        for point in ([1.2, 1.7, 0], [1.8, 1.3, 1]):
            start = dict(zip([NAME, "load", "alloy"], point, strict=True))
            last = fmpy.simulate_fmu(
                "model.fmu", fmi_type=kind, stop_time=0.1, start_values=start, solver="Euler"
            )[-1]
            found = np.array([last[name] for name in surrogate.outputs])
            assert (abs(found - surrogate.predict(point)) <= 1e-9 * spread).all()


def test_units_are_declared():
    inputs = [{"name": "span", "low": 1, "high": 2, "unit": "m"}]
    study = ridgefit.run(lambda x: x[0] ** 3, inputs, outputs=[{"name": "sag", "unit": "mm"}], budget=10)
    study.surrogate.export("model.fmu")
    assert validate_fmu("model.fmu") == []
    assert [each.unit for each in fmpy.read_model_description("model.fmu").modelVariables] == ["m", "mm"]
