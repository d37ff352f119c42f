"""From a result's flaws to a sentence that a technician can act on."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from drivers.status import Reason, Status
from gateway.calc.components import COMPONENTS
from gateway.calc.flaws import BLAME, RULES
from gateway.calc.inputs import INPUTS
from gateway.calc.quantity import Array
from gateway.calc.screening import Samples
from gateway.calc.settings import StackSettings


def why_refused(percent: Array, total_range: tuple[float, float]) -> Reason:
    """For one analysis that is not acceptable."""
    if (percent < 0).any():
        return Reason("the analysis has a negative {name}", name=list(COMPONENTS)[int(np.argmax(percent < 0))])
    low, high = total_range
    if low <= percent.sum() <= high:
        return Reason("nothing in the analysis burns")
    return Reason("the analysis totals {total:.5g} %, not {low:g} to {high:g}", total=percent.sum(), low=low, high=high)


def explain_flaws(
    bits: int, settings: StackSettings, sample: Samples, input_reasons: Mapping[str, Reason | None]
) -> Reason | None:
    """For the first sample. `input_reasons` says what is wrong with the readings that are not valid."""
    blamed = [_blame(name, settings, sample, input_reasons.get(name)) for name, bit in BLAME.items() if bits & bit]
    reasons = [reason for _, reason in sorted(blamed, key=lambda entry: -entry[0])]
    reasons += [reason for bit, reason in RULES.items() if bits & bit]
    # One silent device may be behind several inputs.
    distinct = list({str(reason): reason for reason in reasons}.values())
    return reduce(Reason.then, distinct) if distinct else None


def _blame(name: str, settings: StackSettings, sample: Samples, given: Reason | None) -> tuple[Status, Reason]:
    if name not in sample.values:
        return Status.ESTIMATED, Reason("{name} is not configured", name=name)
    status = Status(int(sample.statuses[name][0])) if name in sample.statuses else Status.VALID
    value = sample.values[name][0]
    if status.usable and name in INPUTS:
        low, high = settings.plausible(name)
        if not low <= value <= high:
            unit = settings.meter(name)
            return Status.INVALID, Reason(
                "{name} reads {value:.6g} {unit}, outside {low:g} to {high:g}; check its unit and its point",
                name=name, value=value, unit=unit, low=low, high=high,
            )  # fmt: skip
    elif status is Status.VALID:
        return Status.INVALID, why_refused(value, settings.analysis_total).about(name)
    return status, given or Reason("{name} is {status}", name=name, status=status.label)
