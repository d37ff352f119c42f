"""The `balance` method: complete combustion in humid air, conserving every element."""

from dataclasses import dataclass
from typing import Annotated

from gateway.calc import constants as c
from gateway.calc.components import COMPONENTS
from gateway.calc.fuel import Atoms
from gateway.calc.quantity import Quantities, Quantity


@dataclass(frozen=True)
class HumidAir:
    """The combustion air."""

    saturation_pressure: Annotated[Quantity, "mbar", "6.1121 exp((18.678 - t/234.5) t / (257.14 + t))"]
    vapour_pressure: Annotated[Quantity, "mbar", "saturation_pressure x air_humidity / 100"]
    moisture: Annotated[Quantity, "mol/mol", "vapour_pressure / (air_pressure - vapour_pressure)"]


def humid_air(weather: Quantities) -> HumidAir:
    """From °C, % and mbar. The saturation pressure over water is Buck's (1996), which holds below freezing too."""
    temperature = weather["air_temperature"]
    saturation = 6.1121 * ((18.678 - temperature / 234.5) * temperature / (257.14 + temperature)).exp()
    vapour = saturation * weather["air_humidity"] / 100
    return HumidAir(saturation, vapour, vapour / (weather["air_pressure"] - vapour))


@dataclass(frozen=True)
class FlueGas:
    """What some atoms of fuel become, in the unit in which they are counted."""

    least_air: Annotated[Quantity, "", "(carbon + hydrogen/4 + sulphur - oxygen/2) / 0.209476"]
    least_dry: Annotated[Quantity, "", "carbon + sulphur + nitrogen/2 + noble + least_air (1 - 0.209476)"]
    dry: Annotated[Quantity, "", "least_dry x 0.209476 / (0.209476 - o2/100)"]
    air: Annotated[Quantity, "", "least_air + dry - least_dry"]
    water: Annotated[Quantity, "", "hydrogen/2 + air x moisture"]
    co2: Annotated[Quantity, "", "carbon + 0.000314 air"]


def burn(atoms: Atoms[Quantity], o2_dry: Quantity | float, moisture: Quantity) -> FlueGas:
    """Burn in enough air to leave `o2_dry` vol % of oxygen in the dry gas."""
    least_air = (atoms.carbon + atoms.hydrogen / 4 + atoms.sulphur - atoms.oxygen / 2) / c.AIR_OXYGEN
    least_dry = atoms.carbon + atoms.sulphur + atoms.nitrogen / 2 + atoms.noble + least_air * (1 - c.AIR_OXYGEN)
    dry = least_dry * (c.AIR_OXYGEN / (c.AIR_OXYGEN - o2_dry / 100))
    air = least_air + dry - least_dry
    water = atoms.hydrogen / 2 + air * moisture
    co2 = atoms.carbon + c.AIR_CO2 * air
    return FlueGas(least_air, least_dry, dry, air, water, co2)


def flue_outputs(per_mole: FlueGas, fuel_flow: Quantity, suffix: str) -> Quantities:
    """Flows in Nm3/h and concentrations in vol %, for a fuel flow in kmol/h."""
    wet = per_mole.dry + per_mole.water
    fuel_volume = fuel_flow * c.NORMAL_MOLAR_VOLUME
    return {
        f"flow_dry{suffix}": per_mole.dry * fuel_volume,
        f"flow_wet{suffix}": wet * fuel_volume,
        f"h2o{suffix}": 100 * per_mole.water / wet,
        f"co2_dry{suffix}": 100 * per_mole.co2 / per_mole.dry,
        f"co2_wet{suffix}": 100 * per_mole.co2 / wet,
    }


def co2_mass_flow(carbon_flow: Quantity) -> Quantity:
    """t/h from kmol/h: the fuel's carbon alone, without the air's CO2."""
    return carbon_flow * (COMPONENTS["co2"].molar_mass / 1000)


def thermal_power(heat_flow: Quantity) -> Quantity:
    """MW from MJ/h, which is kmol/h times kJ/mol."""
    return heat_flow / c.SECONDS_PER_HOUR
