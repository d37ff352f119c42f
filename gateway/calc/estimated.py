"""A stack with no analysers. Each pollutant comes from a factor, from the permit's limit or from the last sampling."""

from gateway.calc import constants as c
from gateway.calc import factors, flaws
from gateway.calc.fuel import Fuel
from gateway.calc.quantity import Quantities, Quantity
from gateway.calc.screening import Screened
from gateway.calc.settings import POLLUTANTS, StackSettings
from gateway.calc.worksheet import Worksheet

MILLIGRAMS_PER_KILOGRAM = 1e6


def compute(settings: StackSettings, screened: Screened, fuels: dict[str, Fuel], sheet: Worksheet) -> Quantities:
    gas_flow, oil_flow = _gas_mass_flow(settings, screened.inputs["gas_flow"]), screened.inputs["oil_flow"]
    gas = sheet.add("fuel gas", factors.burn_gas(settings, gas_flow))
    oil = sheet.add("fuel oil", factors.burn_oil(settings, oil_flow))
    power = gas.power + oil.power

    def while_running(number: float) -> Quantity:
        # Even a sampled value needs the fuel flows, to know that the unit is on.
        return Quantity(power.constant(number).value, power.flaws)

    sampled_flow = settings.sources.get("flow") == "sampled"
    flow = while_running(settings.sampled["flow"]) if sampled_flow else gas.flue + oil.flue
    outputs = {"flow_dry_ref": flow, "thermal_power": power, "gas_flow": gas_flow, "oil_flow": oil_flow}
    for pollutant in POLLUTANTS:
        source = settings.sources.get(pollutant, "factor")
        if source != "factor":
            concentration = while_running((settings.limits if source == "limit" else settings.sampled)[pollutant])
        elif pollutant == "nox":
            concentration = factors.nox_concentration(settings, power)
        else:
            of_gas = screened.if_flowing("gas_flow", getattr(gas, pollutant))
            of_oil = screened.if_flowing("oil_flow", getattr(oil, pollutant))
            concentration = (of_gas + of_oil) * MILLIGRAMS_PER_KILOGRAM / flow
        outputs[f"{pollutant}_mass_flow"] = concentration * flow / MILLIGRAMS_PER_KILOGRAM
        withheld = power.constant(0).flagged(flaws.NO_DATA | flaws.LIMIT_ONLY)
        outputs[f"{pollutant}_ref"] = withheld if source == "limit" else concentration
    return outputs


def _gas_mass_flow(settings: StackSettings, metered: Quantity) -> Quantity:
    """kg/s. With no analysis, a volume is taken as an ideal gas of the profile's density."""
    meter = settings.meter("gas_flow")
    if meter == "kg/s":
        return metered
    normal_flow = metered if meter == "Nm3/h" else metered * (c.ZERO_CELSIUS / c.STANDARD_TEMPERATURE)
    return normal_flow * ((settings.gas_density or float("nan")) / c.SECONDS_PER_HOUR)
