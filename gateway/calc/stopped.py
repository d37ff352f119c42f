"""The rule for a unit that is off: nothing flows, and a concentration has no meaning."""

from functools import reduce
from operator import add

from gateway.calc import flaws
from gateway.calc.quantity import Quantities
from gateway.calc.screening import Screened


def is_amount(output: str) -> bool:
    """A flow, mass flow or power, as opposed to a concentration or a ratio."""
    return output == "thermal_power" or (output != "flow_deviation" and "flow" in output)


def apply_stop(outputs: Quantities, screened: Screened) -> Quantities:
    if not screened.stopped.any():
        return outputs
    zero = reduce(add, screened.fuel_flows.values())
    meaningless = zero.constant(0).flagged(flaws.INVALID | flaws.STOPPED)
    return {
        name: output.replaced(screened.stopped, zero if is_amount(name) else meaningless)
        for name, output in outputs.items()
    }
