"""From readings to inputs that the formulas may use: plausibility, contradictions, stops and defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gateway.calc import flaws
from gateway.calc.components import COMPONENTS, component_vector
from gateway.calc.fallbacks import DEFAULT_WEATHER, FALLBACKS
from gateway.calc.fuel import Analysis, is_acceptable
from gateway.calc.inputs import ANALYSES, FUEL_FLOWS, inputs_of
from gateway.calc.oxygen import without_residual_moisture
from gateway.calc.quantity import Array, Flaws, Mask, Quantities, Quantity
from gateway.calc.settings import StackSettings

# Dry oxygen, vol %.
BURNING_BELOW = 19.5
AIR_ABOVE = 20.0


@dataclass
class Samples:
    """Readings by input name. An analysis is a matrix. A status left out is valid; a value left out is `no_data`."""

    count: int
    values: dict[str, Array] = field(default_factory=dict)
    statuses: dict[str, NDArray[np.uint8]] = field(default_factory=dict)

    def flaws_of(self, name: str) -> Flaws:
        if name not in self.values:
            return np.full(self.count, flaws.NO_DATA | flaws.BLAME[name], np.uint64)
        statuses = self.statuses.get(name)
        if statuses is None or not statuses.any():
            return None
        return np.where(statuses > 0, flaws.BITS_OF_STATUS[statuses] | flaws.BLAME[name], np.uint64(0))


@dataclass(frozen=True)
class Screened:
    # Each input with its verdict, fuel flows still in their meters' units. An analysis stands here as its total.
    inputs: Quantities
    analyses: Mapping[str, Analysis]
    # Corrected for residual moisture.
    o2_dry: Quantity
    fuel_flows: Quantities
    # Where every fuel is known to be zero, and where the oxygen proves a flame.
    stopped: Mask
    burning: Mask

    def weather(self) -> Quantities:
        weather = {name: self.inputs[name] for name in DEFAULT_WEATHER}

        def defaults() -> Quantities:
            return {name: self.o2_dry.constant(value) for name, value in DEFAULT_WEATHER.items()}

        for name in DEFAULT_WEATHER:
            weather = FALLBACKS[name].apply(self.inputs, weather, defaults)
        weather["air_humidity"] = weather["air_humidity"].at_most(100)  # sensors read up to 103 % in fog
        return weather

    def if_flowing(self, fuel_flow: str, amount: Quantity) -> Quantity:
        """A fuel that does not flow gives nothing, and needs no analysis to say so."""
        flow = self.inputs[fuel_flow]
        return amount.replaced(_is_zero(flow), flow)


def screen(settings: StackSettings, samples: Samples) -> Screened:
    inputs = {name: _plausible(settings, samples, name) for name in inputs_of(settings.kind)}
    fuels = FUEL_FLOWS[settings.kind]
    for name in fuels:
        inputs[name] = _with_cutoff(settings, samples, name, inputs[name])
    stopped = np.logical_and.reduce([_is_zero(inputs[name]) for name in fuels])
    flowing = np.logical_or.reduce([inputs[name].usable & (inputs[name].value > 0) for name in fuels])

    measured_o2 = inputs.get("o2_dry") or _plausible(settings, samples, "o2_dry")
    o2_dry = without_residual_moisture(measured_o2, settings.residual_moisture)
    # A constant typed into a profile says nothing about the flame.
    burning = o2_dry.valid & (o2_dry.value < BURNING_BELOW)
    for name in fuels:
        inputs[name] = inputs[name].flagged(flaws.INVALID | flaws.STUCK_METER, stopped & burning)
    stopped &= ~burning
    if "o2_dry" in inputs:
        like_air = flowing & o2_dry.usable & (o2_dry.value > AIR_ABOVE)
        inputs["o2_dry"] = measured_o2.flagged(flaws.INVALID | flaws.OXYGEN_OF_AIR, like_air)
        o2_dry = Quantity(o2_dry.value, inputs["o2_dry"].flaws)
    if settings.kind == "syngas":
        o2_wet, velocity = inputs["o2_wet"], inputs["velocity"]
        above_dry = ~stopped & o2_wet.usable & o2_dry.usable & (o2_wet.value > o2_dry.value)
        inputs["o2_wet"] = o2_wet.flagged(flaws.INVALID | flaws.WET_ABOVE_DRY, above_dry)
        still = (flowing | burning) & velocity.usable & (velocity.value <= 0)
        inputs["velocity"] = velocity.flagged(flaws.INVALID | flaws.NO_DRAUGHT, still)

    analyses = {fuel: _analysis(settings, samples, fuel) for fuel in ANALYSES[settings.kind]}
    inputs |= {fuel: analysis.total for fuel, analysis in analyses.items()}
    return Screened(inputs, analyses, o2_dry, {name: inputs[name] for name in fuels}, stopped, burning)


def _is_zero(flow: Quantity) -> Mask:
    zero: Mask = flow.usable & (flow.value == 0)
    return zero


def _plausible(settings: StackSettings, samples: Samples, name: str) -> Quantity:
    if name not in samples.values:
        return Quantity(np.full(samples.count, np.nan), samples.flaws_of(name))
    reading = Quantity(samples.values[name], samples.flaws_of(name))
    low, high = settings.plausible(name)
    within = (reading.value >= low) & (reading.value <= high)
    if within.all():
        return reading
    return reading.flagged(flaws.INVALID | flaws.BLAME[name], ~within & reading.usable)


def _with_cutoff(settings: StackSettings, samples: Samples, name: str, flow: Quantity) -> Quantity:
    if name not in samples.values and settings.kind == "estimated":
        return flow.constant(0)
    return Quantity(np.where(np.abs(flow.value) <= settings.cutoff(name), 0.0, flow.value), flow.flaws)


def _analysis(settings: StackSettings, samples: Samples, fuel: str) -> Analysis:
    percent = samples.values.get(fuel)
    if percent is None:
        percent = np.full((samples.count, len(COMPONENTS)), np.nan)
    total = Analysis(percent, samples.flaws_of(fuel)).total
    refused = total.usable & ~is_acceptable(percent, settings.analysis_total)
    total = total.flagged(flaws.INVALID | flaws.BLAME[fuel], refused)
    if fuel not in settings.default_analyses or (usable := total.usable).all():
        return Analysis(percent, total.flaws)
    default = component_vector(settings.default_analyses[fuel])
    totals = FALLBACKS[fuel].apply({fuel: total}, {fuel: total}, lambda: {fuel: total.constant(default.sum())})
    return Analysis(np.where(usable[:, None], percent, default), totals[fuel].flaws)
