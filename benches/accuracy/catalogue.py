"""Every model by name, and the cases that are run together."""

from collections.abc import Callable
from functools import cache

import simulators
import unseen
from models import Model, among_inert, darcy, plate, published, sheet

GROUPS = {
    "guiding": "otl:30 borehole:40 wing:50 robot:160 levitan20:100 darcy100:80 wing500:100 sheet576:150 "
    "plate1024:200",
    "engineering": "solar5:30 catchment5:30 passband11:66 wind12:72 drag20:90 truss48:120 hydrogen31:100 "
    "mises80:150 water176:150 plume259:150",
    "unseen": "nitric5:30 panel6:36 cutoff7:42 lift19:90 wake19:100 town20:80 sway32:100 hotspot103:120",
}

BUILDERS: dict[str, Callable[[], Model]] = {
    "otl": lambda: published("OTLCircuit"),
    "borehole": lambda: published("Borehole", box={"rw": (0.05, 0.15), "r": (100, 50000)}),
    "wing": lambda: published("WingWeight"),
    "robot": lambda: published("RobotArm"),
    "levitan20": lambda: published("SobolLevitan", 20),
    "darcy100": darcy,
    "wing500": lambda: among_inert(published("WingWeight"), 500),
    "sheet576": sheet,
    "plate1024": plate,
    "solar5": simulators.solar,
    "catchment5": simulators.catchment,
    "passband11": simulators.passband,
    "wind12": simulators.wind,
    "drag20": simulators.drag,
    "truss48": simulators.truss,
    "hydrogen31": simulators.hydrogen,
    "mises80": simulators.mises,
    "water176": simulators.water,
    "plume259": simulators.plume,
    "nitric5": unseen.nitric,
    "panel6": unseen.panel,
    "cutoff7": unseen.cutoff,
    "lift19": unseen.lift,
    "wake19": unseen.wake,
    "town20": unseen.town,
    "sway32": unseen.sway,
    "hotspot103": unseen.hotspot,
}


@cache
def load(name: str) -> Model:
    """One of `BUILDERS`, or a UQTestFuns class as `Name`, `Name-DIMENSION` or `Name@INPUTS_IN_ALL`."""
    if "@" in name:
        inner, dimension = name.split("@")
        return among_inert(load(inner), int(dimension))
    if name in BUILDERS:
        return BUILDERS[name]()
    function, *arguments = name.split("-")
    return published(function, *map(int, arguments))
