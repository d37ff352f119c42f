"""The one table of what the gateway publishes. Every name, unit and address elsewhere comes from here.

A name keeps its address for ever. Each block has 40 places; a new name takes the next free one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from gateway.calc.components import COMPONENTS
from gateway.calc.inputs import BURNERS, EVERY_KIND, INPUTS, Kind

Role = Literal["result", "property", "component", "input"]

HEARTBEAT_ADDRESS = 0
ALARMS_ADDRESS = 1
_PLACES = 40
_FIRST_COMPONENT_PLACE = 14

_GAS: tuple[Kind, ...] = ("natural_gas",)
_SYNGAS: tuple[Kind, ...] = ("syngas",)
_ESTIMATED: tuple[Kind, ...] = ("estimated",)
_Row = tuple[str, str, str, tuple[Kind, ...]]

_RESULTS: tuple[_Row, ...] = (
    ("flow_dry_ref", "Nm3/h", "Dry flue-gas flow at reference oxygen", EVERY_KIND),
    ("flow_wet_ref", "Nm3/h", "Wet flue-gas flow at reference oxygen", BURNERS),
    ("h2o_ref", "vol%", "Humidity at reference oxygen", BURNERS),
    ("co2_dry_ref", "vol%", "Dry CO2 at reference oxygen", BURNERS),
    ("co2_wet_ref", "vol%", "Wet CO2 at reference oxygen", BURNERS),
    ("flow_dry", "Nm3/h", "Dry flue-gas flow", BURNERS),
    ("flow_wet", "Nm3/h", "Wet flue-gas flow", BURNERS),
    ("h2o", "vol%", "Humidity", BURNERS),
    ("co2_dry", "vol%", "Dry CO2", BURNERS),
    ("co2_wet", "vol%", "Wet CO2", BURNERS),
    ("co2_mass_flow", "t/h", "CO2 from the fuel", BURNERS),
    ("thermal_power", "MW", "Net heat input", EVERY_KIND),
    ("flow_dpr416_dry_ref", "Nm3/h", "Dry flow by DPR 416 at reference oxygen", _GAS),
    ("flow_dpr416_wet_ref", "Nm3/h", "Wet flow by DPR 416 at reference oxygen", _GAS),
    ("flow_dpr416_dry", "Nm3/h", "Dry flow by DPR 416", _GAS),
    ("flow_dpr416_wet", "Nm3/h", "Wet flow by DPR 416", _GAS),
    ("flow_stack", "m3/h", "Actual flow in the stack", _SYNGAS),
    ("co2_dry_zero_o2", "vol%", "Dry CO2 at zero oxygen", _SYNGAS),
    ("flow_fuel_dry", "Nm3/h", "Dry flow that the fuels imply", _SYNGAS),
    ("flow_deviation", "%", "Measured flow over the fuels' flow", _SYNGAS),
    ("syngas_share", "%", "Syngas share of the heat input", _SYNGAS),
    ("so2_ref", "mg/Nm3", "SO2 at reference oxygen", _ESTIMATED),
    ("so2_mass_flow", "kg/h", "SO2 mass flow", _ESTIMATED),
    ("nox_ref", "mg/Nm3", "NOx at reference oxygen", _ESTIMATED),
    ("nox_mass_flow", "kg/h", "NOx mass flow", _ESTIMATED),
    ("co_ref", "mg/Nm3", "CO at reference oxygen", _ESTIMATED),
    ("co_mass_flow", "kg/h", "CO mass flow", _ESTIMATED),
    ("dust_ref", "mg/Nm3", "Dust at reference oxygen", _ESTIMATED),
    ("dust_mass_flow", "kg/h", "Dust mass flow", _ESTIMATED),
)
PROPERTIES = {
    "total": ("mol%", "Sum of the analysis"),
    "molar_mass": ("g/mol", "Molar mass"),
    "compressibility": ("", "Compression factor Z"),
    "density": ("kg/Sm3", "Density"),
    "hhv": ("MJ/Sm3", "Gross heating value"),
    "lhv": ("MJ/Sm3", "Net heating value"),
    "wobbe": ("MJ/Sm3", "Wobbe index"),
    "carbon_mass_percent": ("%", "Carbon by mass"),
    "carbon_per_100_sm3": ("kg", "Carbon in 100 Sm3"),
    "molar_mass_from_density": ("g/mol", "Molar mass from the density"),
    "emission_factor": ("t CO2/TJ", "Emission factor"),
}


@dataclass(frozen=True)
class Output:
    name: str
    unit: str
    meaning: str
    kinds: tuple[Kind, ...]
    role: Role
    # Of the float32, and of the uint16 `<name>_status`.
    address: int
    status_address: int


def _block(start: int, role: Role, rows: Iterable[_Row], first_place: int = 0) -> Iterator[Output]:
    for place, row in enumerate(rows, first_place):
        yield Output(*row, role, start + 2 * place, start + 2 * _PLACES + place)


def _fuel_block(start: int, fuel: str, kinds: tuple[Kind, ...]) -> Iterator[Output]:
    yield from _block(start, "property", ((f"{fuel}.{name}", *about, kinds) for name, about in PROPERTIES.items()))
    components = ((f"{fuel}.{name}", "mol%", "Component, as reported", kinds) for name in COMPONENTS)
    yield from _block(start, "component", components, _FIRST_COMPONENT_PLACE)


OUTPUTS = {
    output.name: output
    for output in (
        *_block(2, "result", _RESULTS),
        *_fuel_block(200, "gas", BURNERS),
        *_fuel_block(400, "syngas", _SYNGAS),
        *_block(600, "input", ((entry.name, entry.unit, entry.meaning, entry.kinds) for entry in INPUTS.values())),
    )
}
REGISTER_COUNT = max(output.status_address for output in OUTPUTS.values()) + 1


def outputs_of(kind: Kind, *roles: Role) -> list[str]:
    """In the order of their addresses."""
    return [name for name, output in OUTPUTS.items() if kind in output.kinds and output.role in roles]
