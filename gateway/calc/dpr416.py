"""The flue-gas flow by the full formula of DPR 416/2001, from the fuel's elements without its own CO2."""

from dataclasses import dataclass
from typing import Annotated

from gateway.calc import constants as c
from gateway.calc.components import COMPONENTS
from gateway.calc.ecr import PerKilogram
from gateway.calc.fuel import Fuel
from gateway.calc.oxygen import dilute
from gateway.calc.quantity import Quantities, Quantity

# g/mol
H2_MOLAR_MASS = 2.0158
N2_MOLAR_MASS = 28.013
SULPHUR_MOLAR_MASS = 32.065


@dataclass(frozen=True)
class Elements:
    """The fuel's elements for DPR 416, leaving out its own CO2."""

    carbon: Annotated[Quantity, "kg/kg", "at 12.011 g/mol"]
    hydrogen: Annotated[Quantity, "kg/kg", "at 2.0158 g/mol of H2"]
    nitrogen: Annotated[Quantity, "kg/kg", "at 28.013 g/mol of N2"]
    sulphur: Annotated[Quantity, "kg/kg", "at 32.065 g/mol"]
    oxygen: Annotated[Quantity, "kg/kg", "at 31.9988 g/mol of O2"]


def elements_of_fuel(fuel: Fuel, co2_fraction: Quantity) -> Elements:
    atoms = fuel.atoms
    return Elements(
        carbon=(atoms.carbon - co2_fraction) * c.CARBON_MOLAR_MASS / fuel.molar_mass,
        hydrogen=atoms.hydrogen / 2 * H2_MOLAR_MASS / fuel.molar_mass,
        nitrogen=atoms.nitrogen / 2 * N2_MOLAR_MASS / fuel.molar_mass,
        sulphur=atoms.sulphur * SULPHUR_MOLAR_MASS / fuel.molar_mass,
        oxygen=(atoms.oxygen / 2 - co2_fraction).at_least(0) * COMPONENTS["o2"].molar_mass / fuel.molar_mass,
    )


def elements_by_ecr(gas: PerKilogram) -> Elements:
    return Elements(
        carbon=gas.co2_made * (c.CARBON_MOLAR_MASS / 1000),
        hydrogen=gas.water_made * (H2_MOLAR_MASS / 1000),
        nitrogen=gas.own_n2 * (N2_MOLAR_MASS / 1000),
        sulphur=gas.molar_mass.constant(0),
        oxygen=gas.molar_mass.constant(0),
    )


def flows(fuel: Elements, gas_flow: Quantity, o2_dry: Quantity, reference_o2: float, flue: Quantities) -> Quantities:
    """Nm3/h, for a gas flow in kg/s. The wet flows take their humidity from `flue`."""
    volume = 8.86 * fuel.carbon + 20.89 * fuel.hydrogen + 3.31 * fuel.sulphur + 0.8 * fuel.nitrogen - 2.63 * fuel.oxygen
    dilution = c.PROCEDURE_AIR_OXYGEN / (c.PROCEDURE_AIR_OXYGEN - reference_o2)
    dry_ref = volume * dilution * gas_flow * c.SECONDS_PER_HOUR
    dry = dilute(dry_ref, reference_o2, o2_dry)
    return {
        "flow_dpr416_dry_ref": dry_ref,
        "flow_dpr416_wet_ref": dry_ref / (1 - flue["h2o_ref"] / 100),
        "flow_dpr416_dry": dry,
        "flow_dpr416_wet": dry / (1 - flue["h2o"] / 100),
    }
