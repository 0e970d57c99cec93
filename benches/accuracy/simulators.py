"""Simulators built on engineering packages, none chosen to suit ridge functions.

Each imports its package when it is built, so the others run without it.
"""

import ctypes
import importlib.util
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np
import skfem
from models import Array, Function, Model
from skfem.helpers import dot, grad, sym_grad

Box = dict[str, tuple[float, float]]


def batched(box: Box, evaluate: Function) -> Model:
    """A model from named bounds and a solver that takes many points at once."""
    low, high = np.array(list(box.values()), float).T
    return Model(low, high, evaluate)


def pointwise(box: Box, solve: Callable[[Array], float]) -> Model:
    """A model from named bounds and a solver that takes one point."""
    return batched(box, lambda points: np.array([solve(point) for point in points], float))


def numbered(prefix: str, count: int, low: float, high: float) -> Box:
    return {f"{prefix}{i}": (low, high) for i in range(count)}


def around(prefix: str, nominal: Array, share: float = 0, margin: float = 0) -> Box:
    """Each nominal value, give or take a share of it and a fixed margin."""
    return {
        f"{prefix}{i}": (v - abs(v) * share - margin, v + abs(v) * share + margin)
        for i, v in enumerate(nominal)
    }


def solar() -> Model:
    """Maximum power (W) of a 60-cell module, by pvlib's De Soto single-diode model."""
    from pvlib import pvsystem

    def power(points: Array) -> Array:
        irradiance, celsius, series, shunt, ideality = points.T
        thermal = ideality * 60 * 0.025693
        saturation = 9.0 / np.expm1(38.0 / thermal)  # keeps the data sheet's open-circuit voltage
        diode = pvsystem.calcparams_desoto(
            irradiance, celsius, 0.004, thermal, 9.0, saturation, shunt, series
        )
        return np.asarray(pvsystem.max_power_point(*diode, method="brentq")["p_mp"]).reshape(-1)

    return batched(
        {
            "irradiance": (100, 1100),
            "cell_celsius": (0, 75),
            "series_ohm": (0.1, 1.2),
            "shunt_ohm": (30, 1000),
            "ideality": (0.95, 1.4),
        },
        power,
    )


def catchment() -> Model:
    """RMS error (l/s) of HYMOD's discharge against spotpy's four measured years."""
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    setup = spot_setup()
    box = {"cmax": (1, 500), "bexp": (0.1, 2), "alpha": (0.1, 0.99), "ks": (0.001, 0.1), "kq": (0.1, 0.99)}
    return pointwise(
        box, lambda point: setup.objectivefunction(setup.simulation(point.tolist()), setup.evaluation())
    )


def passband() -> Model:
    """Worst loss (dB) from 94 to 106 MHz of a five-pole Chebyshev filter of 2% parts, by scikit-rf."""
    import skrf

    media = skrf.media.DefinedGammaZ0(skrf.Frequency(94, 106, 49, "MHz"), z0=50)
    omega, width = 2 * np.pi * 100e6, 0.15
    prototype = np.array([1.1468, 1.3712, 1.9750, 1.3712, 1.1468])  # 0.1 dB of ripple
    henry = np.where(np.arange(5) % 2, width / prototype, prototype / width) * 50 / omega

    def loss(point: Array) -> float:
        stages = []
        for i, (coil, capacitor) in enumerate(zip(point[:5] * 1e-9, point[5:10] * 1e-12, strict=True)):
            lossy = media.inductor(coil) ** media.resistor(omega * coil / point[10])
            if i % 2:
                stages.append(media.shunt(lossy ** media.short()) ** media.shunt_capacitor(capacitor))
            else:
                stages.append(lossy ** media.capacitor(capacitor))
        return -20 * np.log10(np.abs(skrf.network.cascade_list(stages).s[:, 1, 0]).min())

    parts = around("nanohenry", henry * 1e9, 0.02) | around("picofarad", 1e12 / (omega**2 * henry), 0.02)
    return pointwise(parts | {"coil_q": (80, 200)}, loss)


def wind_farm(east: Array, north: Array, turbine: str, weather: Box) -> Model:
    """Farm power (MW) by FLORIS, against each yaw and then the wind's direction, speed and turbulence."""
    import floris
    from floris.utilities import load_yaml

    sheet = load_yaml(Path(floris.__file__).parent / "turbine_library" / f"{turbine}.yaml")
    farm = floris.FlorisModel("defaults")
    farm.set(layout_x=east, layout_y=north, turbine_type=[sheet], reference_wind_height=sheet["hub_height"])

    def power(points: Array) -> Array:
        yaws, (direction, speed, turbulence) = points[:, :-3].copy(), points[:, -3:].T
        farm.set(
            wind_directions=direction, wind_speeds=speed, turbulence_intensities=turbulence, yaw_angles=yaws
        )
        farm.run()
        return farm.get_farm_power() / 1e6

    return batched(numbered("yaw", len(east), -25, 25) | weather, power)


def wind() -> Model:
    """Nine 5 MW turbines in a square, five diameters apart, with the wind near the line of the rows."""
    east, north = 630.0 * np.mgrid[:3, :3].reshape(2, -1)
    return wind_farm(
        east, north, "nrel_5MW", {"direction": (255, 285), "speed": (7, 11), "turbulence": (0.04, 0.12)}
    )


def airfoil(points: Array, trailing_edge: float, n_crit: float | Array) -> dict[str, Array]:
    """NeuralFoil's coefficients, from 17 Kulfan weights, the angle of attack and the Reynolds number."""
    import neuralfoil

    shape = {
        "upper_weights": points[:, :8].T,
        "lower_weights": points[:, 8:16].T,
        "leading_edge_weight": points[:, 16],
        "TE_thickness": trailing_edge,
    }
    return neuralfoil.get_aero_from_kulfan_parameters(
        shape, points[:, 17], points[:, 18], n_crit, model_size="xlarge"
    )


def drag() -> Model:
    """Drag coefficient of sections near the NACA 2412, from cruise to climb."""
    upper = np.array([0.177, 0.183, 0.226, 0.190, 0.201, 0.200, 0.201, 0.209])
    lower = np.array([-0.170, -0.121, -0.120, -0.066, -0.128, -0.052, -0.091, -0.070])
    shape = (
        around("upper", upper, margin=0.05) | around("lower", lower, margin=0.05) | {"nose": (-0.05, 0.15)}
    )
    flow = {"alpha": (-2, 8), "reynolds": (5e5, 5e6), "n_crit": (5, 11)}
    return batched(shape | flow, lambda points: airfoil(points, 0.0025, points[:, 19])["CD"])


def opensees() -> ModuleType:
    """OpenSeesPy. Its Linux wheel ships a BLAS that the loader does not find, so that is loaded first."""
    if (wheel := importlib.util.find_spec("openseespylinux")) and wheel.origin:
        for library in ("libquadmath.so.0", "libgfortran.so.4", "libblas.so.3"):
            ctypes.CDLL(str(Path(wheel.origin).parent / "lib" / library))
    return importlib.import_module("openseespy.opensees")


def truss() -> Model:
    """Peak stress (MPa) in any of the 46 bars of a 36 m bridge as a lorry crosses it, by OpenSeesPy."""
    ops = opensees()
    bars = [(n, n + 2) for n in range(18)] + [
        (n, n + 1) for n in range(0, 20, 2)
    ]  # even nodes carry the deck
    bars += [pair for n in range(0, 18, 2) for pair in ((n, n + 3), (n + 1, n + 2))]
    chords, diagonals = [25, 50, 70, 80, 85, 80, 70, 50, 25], [30, 25, 20, 15, 12, 15, 20, 25, 30]
    sections = np.concatenate([np.repeat(chords, 2), [25] + [12] * 8 + [25], np.repeat(diagonals, 2)])

    def stress(point: Array, lorry_at: int) -> float:
        ops.wipe()
        ops.model("basic", "-ndm", 2, "-ndf", 2)
        for node in range(20):
            ops.node(node, 4.0 * (node // 2), 4.0 * (node % 2))
        ops.fix(0, 1, 1)
        ops.fix(18, 0, 1)
        ops.uniaxialMaterial("Elastic", 1, 210e9)
        for tag, ends in enumerate(bars):
            ops.element("Truss", tag, *ends, point[tag] * 1e-4, 1)
        ops.timeSeries("Constant", 1)
        ops.pattern("Plain", 1, 1)
        for node in range(2, 18, 2):
            ops.load(node, 0.0, -1e3 * (4 * point[46] + point[47] * (node == lorry_at)))
        ops.analysis("Static", "-noWarnings")
        ops.analyze(1)
        return max(abs(ops.basicForce(tag)[0]) / point[tag] for tag in range(46)) / 100

    box = around("area_cm2_", sections, 0.25) | {"deck_kn_per_m": (15, 25), "lorry_kn": (150, 300)}
    return pointwise(box, lambda point: max(stress(point, node) for node in range(2, 18, 2)))


def ignition(mechanism: str, mixture: str, state: Box) -> Model:
    """Milliseconds until a mixture heats by 400 K, against its state and each rate, by Cantera."""
    import cantera

    gas = cantera.Solution(mechanism, transport_model=None)

    def delay(point: Array) -> float:
        for reaction, multiplier in enumerate(point[:-2]):
            gas.set_multiplier(multiplier, reaction)
        gas.TPX = point[-2], point[-1] * cantera.one_atm, mixture
        reactor = cantera.IdealGasConstPressureReactor(gas, clone=False)
        network = cantera.ReactorNet([reactor])
        network.rtol, network.atol = 1e-7, 1e-14
        times, kelvins = [0.0], [point[-2]]
        while kelvins[-1] < point[-2] + 400:
            times.append(network.step())
            kelvins.append(reactor.T)
        return 1e3 * np.interp(point[-2] + 400, kelvins[-2:], times[-2:])

    return pointwise(numbered("rate", gas.n_reactions, 0.5, 2) | state, delay)


def hydrogen() -> Model:
    """Stoichiometric hydrogen and air, just above the second explosion limit."""
    return ignition("h2o2.yaml", "H2:2, O2:1, N2:3.76", {"kelvin": (1150, 1350), "atmospheres": (1, 2)})


def mises() -> Model:
    """Von Mises stress (MPa) near the root of a cantilever plate with 40 edge loads in x and y."""
    from scipy.sparse.linalg import splu
    from skfem.models.elasticity import linear_elasticity, linear_stress, plane_stress

    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 1000, 41), np.linspace(0, 500, 21))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))
    steel = plane_stress(210e3, 0.3)
    free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
    factors = splu(10 * linear_elasticity(*steel).assemble(basis)[free][:, free].tocsc())
    loaded = basis.nodal_dofs[:, (mesh.p[1] % 500 == 0) & (mesh.p[0] % 50 == 0) & (mesh.p[0] > 0)].T.ravel()
    gauge = basis.with_elements(mesh.element_finder()(np.array([112.0]), np.array([312.0])))

    def stress(kilonewtons: Array) -> float:
        force, displacement = basis.zeros(), basis.zeros()
        force[loaded] = 1e3 * kilonewtons
        displacement[free] = factors.solve(force[free])
        (xx, xy), (_, yy) = linear_stress(*steel)(sym_grad(gauge.interpolate(displacement))).mean((2, 3))
        return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)

    return pointwise(numbered("load_kn_", len(loaded), -20, 20), stress)


def water() -> Model:
    """Least pressure (m) over a day in EPANET's Net3, against 59 demands and 117 roughnesses, by WNTR."""
    import wntr
    from wntr.library import model_library

    network = wntr.network.WaterNetworkModel(model_library.get_filepath("Net3"))
    network.options.time.duration, network.options.quality.parameter = 24 * 3600, "NONE"
    network.options.hydraulic.accuracy = 1e-5
    customers = {
        name: node.demand_timeseries_list[0] for name, node in network.junctions() if node.base_demand > 0
    }
    demands = np.array([demand.base_value for demand in customers.values()])
    pipes = [pipe for _, pipe in network.pipes()]

    def pressure(point: Array) -> float:
        for demand, value in zip(customers.values(), demands * point[:59], strict=True):
            demand.base_value = value
        for pipe, roughness in zip(pipes, point[59:], strict=True):
            pipe.roughness = roughness
        with tempfile.TemporaryDirectory() as folder:
            results = wntr.sim.EpanetSimulator(network).run_sim(f"{folder}/run", convergence_error=True)
        return results.node["pressure"][list(customers)].to_numpy().min()

    worn = {f"roughness{pipe.name}": (0.7 * pipe.roughness, 1.05 * pipe.roughness) for pipe in pipes}
    return pointwise({f"demand{name}": (0.6, 1.4) for name in customers} | worn, pressure)


def plume() -> Model:
    """Concentration (µg/m³) at a monitor in a town of 16 x 16 emitting blocks, against them and the wind."""

    grid = np.linspace(0, 1600, 33)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(grid, grid), skfem.ElementQuad1(), intorder=2)
    east, north = (np.asarray(basis.global_coordinates()) // 100).astype(int)
    monitor = basis.probes(np.array([[1230.0], [940.0]]))
    inflow = basis.get_dofs(lambda x: (x[0] == 0) | (x[1] % 1600 == 0))

    def concentration(point: Array) -> float:
        speed, angle, mixing = point[256:]
        wind = speed * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])[:, None, None]
        peclet = speed * 25 / mixing
        upwind = 25 / speed * (1 / np.tanh(peclet) - 1 / peclet)  # streamline-upwind weighting
        source = point[16 * east + north] / 200
        transport = skfem.BilinearForm(
            lambda u, v, _: (
                mixing * dot(grad(u), grad(v)) + dot(wind, grad(u)) * (v + upwind * dot(wind, grad(v)))
            )
        )
        emission = skfem.LinearForm(lambda v, _: source * (v + upwind * dot(wind, grad(v))))
        return (
            monitor
            @ skfem.solve(*skfem.condense(transport.assemble(basis), emission.assemble(basis), D=inflow))
        )[0]

    weather = {"wind_speed": (2, 6), "wind_angle": (-45, 45), "diffusivity": (10, 60)}
    return pointwise(numbered("emission", 256, 0, 20) | weather, concentration)
