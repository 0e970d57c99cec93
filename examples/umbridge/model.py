"""A cantilever as a UM-Bridge model: `pip install umbridge`, then `python3 model.py`."""

import umbridge

WIDTH = 0.1


class Cantilever(umbridge.Model):
    """Takes [span, depth] and [load]; gives [sag] and [stress]."""

    def get_input_sizes(self, config: dict[str, float]) -> list[int]:
        return [2, 1]

    def get_output_sizes(self, config: dict[str, float]) -> list[int]:
        return [1, 1]

    def supports_evaluate(self) -> bool:
        return True

    def __call__(self, parameters: list[list[float]], config: dict[str, float]) -> list[list[float]]:
        (span, depth), (load,) = parameters
        sag = 4 * load * span**3 / (config["modulus"] * WIDTH * depth**3)
        return [[sag], [6 * load * span / (WIDTH * depth**2)]]


umbridge.serve_models([Cantilever("cantilever")], 4242)
