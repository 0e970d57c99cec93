"""Small solvers that several studies share: a filter, a truss, a cantilever and a network of conductors."""

import numpy as np
from models import Array
from scipy import sparse
from scipy.sparse.linalg import spsolve
from study import curve

LADDER = np.array([1.7373, 1.2582, 2.6383, 1.3443, 2.6383, 1.2582, 1.7373])  # Chebyshev low-pass, 0.5 dB
BAND = np.linspace(0, 0.95, 60)
GAIN = curve("gain", "frequency", BAND)
RIPPLE = {"name": "ripple", "expression": "max(gain) - min(gain)"}


def ladder_gain(parts: Array, frequencies: Array = BAND) -> Array:
    """Gain in dB of an LC ladder whose parts are these multiples of their nominal values."""
    voltage = np.ones((len(parts), len(frequencies)), complex)
    current = voltage.copy()
    for place, part in enumerate((parts * LADDER).T):
        if place % 2:
            voltage = voltage + 1j * np.outer(part, frequencies) * current
        else:
            current = current + 1j * np.outer(part, frequencies) * voltage
    return 20 * np.log10(np.abs(2 / (voltage + current)))


def ten_bars(areas: Array) -> Array:
    """Weight, ten stresses and eight displacements of the ten-bar truss, in pounds, ksi and inches."""
    nodes = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    ends = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
    along = nodes[ends[:, 1]] - nodes[ends[:, 0]]
    length = np.linalg.norm(along, axis=1)
    at_nodes = np.zeros((10, 6, 2))
    at_nodes[range(10), ends[:, 1]] = along / length[:, None]
    at_nodes[range(10), ends[:, 0]] = -along / length[:, None]
    stretch = at_nodes.reshape(10, 12)[:, :8]
    stiffness = np.einsum("nb,bi,bj->nij", 1e4 * areas / length, stretch, stretch, optimize=True)
    shift = np.linalg.inv(stiffness) @ np.array([0, 0, 0, -100, 0, 0, 0, -100.0])
    return np.column_stack([0.1 * areas @ length, 1e4 * shift @ stretch.T / length, shift])


def arms(sections: int) -> Array:
    return 1 - (np.arange(sections) + 0.5) / sections


def tip_sag(heights: Array) -> Array:
    """Of a cantilever in equal sections; 1 when every height is 1."""
    return 3 * (arms(heights.shape[1]) ** 2 / heights**3).mean(1)


def voltage_drops(conductances: Array, side: int) -> Array:
    """Along each link of a square grid, when a unit current passes between two of its nodes."""
    step = sparse.diags([-1.0, 1.0], [0, 1], (side - 1, side))
    drop = sparse.vstack([sparse.kron(step, sparse.eye(side)), sparse.kron(sparse.eye(side), step)])
    drop = drop.tocsc()[:, 1:]
    source = np.zeros(side * side - 1)
    source[[3 * side + 3, 9 * side + 10]] = 1, -1
    return np.array([drop @ spsolve((drop.T @ sparse.diags(g) @ drop).tocsc(), source) for g in conductances])
