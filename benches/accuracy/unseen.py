"""Simulators that have had no say in the design. Run them to report, and never to choose between designs."""

import tempfile

import numpy as np
import skfem
from models import Array, Model
from simulators import airfoil, around, batched, numbered, opensees, pointwise, wind_farm
from skfem.helpers import dot, grad


def nitric() -> Model:
    """Nitric oxide (ppm) at equilibrium after methane and hydrogen burn in diluted air, by Cantera."""
    import cantera

    gas = cantera.Solution("gri30.yaml", transport_model=None)

    def share(point: Array) -> float:
        richness, kelvin, atmospheres, hydrogen, steam = point
        gas.TP = kelvin, atmospheres * cantera.one_atm
        fuel, air = {"CH4": 1 - hydrogen, "H2": hydrogen}, {"O2": 1, "N2": 3.76, "H2O": steam}
        gas.set_equivalence_ratio(richness, fuel, air)
        gas.equilibrate("HP")
        return 1e6 * gas["NO"].X[0]

    state = {"richness": (0.6, 1.2), "kelvin": (300, 700), "atmospheres": (1, 20)}
    return pointwise(state | {"hydrogen": (0, 0.6), "steam": (0, 0.8)}, share)


def panel() -> Model:
    """Clear-sky energy (kWh/m²) on a tilted panel over one day, by pvlib."""
    from pvlib import atmosphere, clearsky, irradiance, solarposition

    hours = np.radians(np.linspace(-180, 180, 144, endpoint=False) + 1.25)

    def energy(point: Array) -> float:
        tilt, facing, latitude, declination, albedo, turbidity = point
        place = np.radians(latitude), hours, np.radians(declination)
        zenith = solarposition.solar_zenith_analytical(*place)
        azimuth = np.degrees(solarposition.solar_azimuth_analytical(*place, zenith))
        day = np.degrees(zenith) < 89
        zenith, azimuth = np.degrees(zenith[day]), azimuth[day]
        sky = clearsky.ineichen(zenith, atmosphere.get_relative_airmass(zenith), turbidity)
        light = sky["dni"], sky["ghi"], sky["dhi"]
        on_panel = irradiance.get_total_irradiance(tilt, facing, zenith, azimuth, *light, albedo=albedo)
        return on_panel["poa_global"].sum() / 6000

    mount = {"tilt": (0, 80), "facing": (90, 270), "latitude": (20, 60)}
    return pointwise(mount | {"declination": (-23, 23), "albedo": (0.1, 0.6), "turbidity": (2, 6)}, energy)


def cutoff() -> Model:
    """Loss (dB) at the band's edge of a seven-pole Chebyshev low-pass filter of 10% parts, by scikit-rf."""
    import skrf

    media = skrf.media.DefinedGammaZ0(skrf.Frequency(100, 100, 1, "MHz"), z0=50)
    prototype = np.array([1.7372, 1.2583, 2.6381, 1.3444, 2.6381, 1.2583, 1.7372])  # 0.5 dB of ripple
    nominal = prototype * np.where(np.arange(7) % 2, 50, 1 / 50) / (2 * np.pi * 100e6)

    def loss(factors: Array) -> float:
        values = enumerate(nominal * factors)
        stages = [media.inductor(value) if i % 2 else media.shunt_capacitor(value) for i, value in values]
        return -20 * np.log10(abs(skrf.network.cascade_list(stages).s[0, 1, 0]))

    return pointwise(numbered("part", 7, 0.9, 1.1), loss)


def lift() -> Model:
    """Lift coefficient of sections near the NACA 0012, up to and past the stall, by NeuralFoil."""
    half = np.array([0.173, 0.156, 0.168, 0.137, 0.158, 0.134, 0.146, 0.143])
    shape = around("upper", half, margin=0.04) | around("lower", -half, margin=0.04) | {"nose": (-0.1, 0.1)}
    flow = {"alpha": (6, 18), "reynolds": (3e5, 3e6)}
    return batched(shape | flow, lambda points: airfoil(points, 0.0025, 9)["CL"])


def wake() -> Model:
    """Sixteen 10 MW turbines in four staggered rows, six diameters apart."""
    east, north = 1190.0 * np.mgrid[:4, :4].reshape(2, -1)
    weather = {"direction": (260, 290), "speed": (6, 10), "turbulence": (0.05, 0.1)}
    return wind_farm(east, north + 0.25 * east, "iea_10MW", weather)


def town() -> Model:
    """Least tank level (m) over a day in EPANET's Net1, against 8 demands and 12 diameters, by WNTR."""
    import wntr
    from wntr.library import model_library

    network = wntr.network.WaterNetworkModel(model_library.get_filepath("Net1"))
    network.options.quality.parameter = "NONE"
    demands = [node.demand_timeseries_list[0] for _, node in network.junctions() if node.base_demand > 0]
    pipes = [pipe for _, pipe in network.pipes()]

    def level(point: Array) -> float:
        for demand, value in zip(demands, point[:8], strict=True):
            demand.base_value = value
        for pipe, diameter in zip(pipes, point[8:], strict=True):
            pipe.diameter = diameter
        with tempfile.TemporaryDirectory() as folder:
            results = wntr.sim.EpanetSimulator(network).run_sim(f"{folder}/run")
        return float(results.node["pressure"]["2"].min())

    box = around("demand", np.array([demand.base_value for demand in demands]), 0.4)
    return pointwise(box | around("diameter", np.array([pipe.diameter for pipe in pipes]), 0.2), level)


def sway() -> Model:
    """Greatest drift (mm) of any storey of a ten-storey frame in the wind, by OpenSeesPy."""
    ops, storeys = opensees(), np.arange(1, 11)

    def drift(point: Array) -> float:
        left, right, beams, (pressure, exponent) = np.split(point, [10, 20, 30])
        ops.wipe()
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        for node in range(22):
            ops.node(node, 6.0 * (node % 2), 3.5 * (node // 2))
        ops.fix(0, 1, 1, 1)
        ops.fix(1, 1, 1, 1)
        ops.geomTransf("Linear", 1)
        ops.timeSeries("Constant", 1)
        ops.pattern("Plain", 1, 1)
        for i in range(10):
            top = 2 * i + 2
            members = (top - 2, top, left[i]), (top - 1, top + 1, right[i]), (top, top + 1, beams[i])
            for tag, (start, end, depth) in enumerate(members, 3 * i):
                ops.element("elasticBeamColumn", tag, start, end, 0.4 * depth, 30e9, depth**3 / 30, 1)
            ops.load(top, 21e3 * pressure * ((i + 1) / 10) ** exponent, 0.0, 0.0)
        ops.analysis("Static", "-noWarnings")
        ops.analyze(1)
        return 1e3 * np.diff([ops.nodeDisp(node, 1) for node in range(0, 22, 2)]).max()

    columns, beams = 0.72 - 0.04 * storeys, 0.74 - 0.03 * storeys
    box = around("left", columns, 0.2) | around("right", columns, 0.2) | around("beam", beams, 0.2)
    return pointwise(box | {"kilopascals": (0.9, 1.2), "exponent": (0.1, 0.4)}, drift)


def hotspot() -> Model:
    """Peak temperature rise of a cooled chip, against the power of its 10 x 10 cores and its cooling."""
    grid = np.linspace(0, 1, 21)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(grid, grid), skfem.ElementQuad1(), intorder=2)
    across, along = (10 * np.asarray(basis.global_coordinates())).astype(int)

    def peak(point: Array) -> float:
        conductivity, cooling, falloff = point[100:]
        balance = skfem.BilinearForm(
            lambda u, v, w: conductivity * dot(grad(u), grad(v)) + cooling * (1 - falloff * w.x[0]) * u * v
        )
        heat = skfem.LinearForm(lambda v, _: point[10 * across + along] * v)
        return skfem.solve(balance.assemble(basis), heat.assemble(basis)).max()

    cooler = {"conductivity": (0.01, 0.03), "cooling": (0.9, 1.1), "falloff": (0.2, 0.5)}
    return pointwise(numbered("core", 100, 0, 100) | cooler, peak)
