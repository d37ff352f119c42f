"""Where each input of a stack comes from, and in what unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.catalogue import create_device
from drivers.files.errors import SettingError, match_name, suggest
from drivers.files.model import parse_number
from drivers.spec import DeviceSpec
from drivers.units import Conversion, conversion, find_unit, units_of
from gateway.calc.components import COMPONENTS, component_vector
from gateway.calc.fuel import is_acceptable
from gateway.calc.inputs import ANALYSES, INPUTS, METER_UNITS
from gateway.calc.settings import Method, StackSettings
from gateway.profile.stack_keys import StackKeys
from gateway.reasons import why_refused


@dataclass(frozen=True)
class PointSource:
    device: str
    point: str
    conversion: Conversion = field(default_factory=Conversion)


@dataclass(frozen=True)
class Stack:
    name: str
    keys: StackKeys
    settings: StackSettings
    points: Mapping[str, PointSource]
    constants: Mapping[str, float]
    # The device that analyses each fuel.
    analysers: Mapping[str, str]

    @property
    def devices(self) -> set[str]:
        return {source.device for source in self.points.values()} | set(self.analysers.values())


def wire_stack(name: str, keys: StackKeys, method: Method, devices: Mapping[str, DeviceSpec]) -> Stack:
    points, constants, analysers, meters = {}, {}, {}, {}
    for input_name, typed in keys.inputs.items():
        try:
            if input_name in ANALYSES[keys.kind]:
                analysers[input_name] = _analyser(typed, devices)
            elif (constant := _constant(typed, devices)) is not None:
                constants[input_name] = constant
            else:
                device, point = _point(typed, devices)
                unit, converter = unit_for_input(input_name, devices[device].points[point].unit, f"{device}.{point}")
                points[input_name] = PointSource(device, point, converter)
                if unit != INPUTS[input_name].unit:
                    meters[input_name] = unit
        except ValueError as error:
            raise SettingError(str(error), "inputs", input_name) from None
    stack = Stack(name, keys, keys.calculation(method, meters), points, constants, analysers)
    _check_complete(stack)
    _check_plausible(stack)
    return stack


def unit_for_input(name: str, given: str | None, source: str) -> tuple[str, Conversion]:
    """The unit in which the calculation takes this input from a source in the given unit, and how to get there."""
    accepted = list(METER_UNITS.get(name, [INPUTS[name].unit]))
    if given is None:
        return accepted[0], Conversion()
    for unit in accepted:
        if converter := conversion(given, unit):
            return unit, converter
    fitting = units_of(*(found.dimension for unit in accepted if (found := find_unit(unit))))
    if (found := find_unit(given)) and found.dimension == "actual volume flow" and name in METER_UNITS:
        raise ValueError(
            f"{source} is in actual m3/h, which says how much fuel flows only together with its pressure, temperature "
            f"and compressibility; take the flow computer's figure, in {', '.join(fitting)}"
        )
    raise ValueError(
        f"{source} is in '{given}', which does not fit {name}; give the point one of: {', '.join(fitting)}"
    )


def component_conversions(spec: DeviceSpec) -> dict[str, Conversion]:
    """To mol %, for each component that a device can report."""
    conversions = {}
    for name in create_device(spec).component_names:
        if name not in COMPONENTS:
            raise SettingError(f"'{name}' is not a component; {suggest(name, COMPONENTS)}", "points", name)
        unit = spec.points[name].unit if name in spec.points else None
        if (converter := conversion(unit or "%", "%")) is None:
            raise SettingError(f"'{unit}' does not fit a component; use mol%, ppm or fraction", "points", name, "unit")
        conversions[name] = converter
    return conversions


def _device(typed: str, devices: Mapping[str, DeviceSpec]) -> str:
    if (device := match_name(typed.strip(), devices)) is None:
        raise ValueError(f"there is no device '{typed}'; {suggest(typed, devices)}")
    return device


def _analyser(typed: str, devices: Mapping[str, DeviceSpec]) -> str:
    device = _device(typed, devices)
    if not devices[device].cycle and len(devices[device].points.keys() & COMPONENTS.keys() - {"o2"}) == 0:
        raise ValueError(f"{device} gives no analysis; name a chromatograph, or a device with points such as ch4")
    return device


def _constant(typed: str, devices: Mapping[str, DeviceSpec]) -> float | None:
    if match_name(typed.partition(".")[0], devices) and "." in typed and not typed.partition(".")[2].isdigit():
        return None
    number = parse_number(typed)
    try:
        return float(number) if math.isfinite(float(number)) else None
    except ValueError:
        return None


def _point(typed: str, devices: Mapping[str, DeviceSpec]) -> tuple[str, str]:
    device_name, dot, point_name = typed.rpartition(".")
    if not dot or match_name(typed, devices):
        options = [f"{device}.{point}" for device, spec in devices.items() for point in spec.points]
        raise ValueError(f"'{typed}' is neither device.point nor a number; {suggest(typed, options)}")
    device = _device(device_name, devices)
    if (point := match_name(point_name.strip(), devices[device].points)) is None:
        raise ValueError(f"{device} has no point '{point_name}'; {suggest(point_name, devices[device].points)}")
    if devices[device].cycle:
        raise ValueError(f"{device} is a chromatograph; it gives only whole analyses")
    return device, point


def _check_complete(stack: Stack) -> None:
    kind, given = stack.settings.kind, stack.keys.inputs
    for name, entry in INPUTS.items():
        if kind in entry.required_by and name not in given:
            raise SettingError(
                f"'{name}' is missing and has no fallback; add it, as device.point or a number", "inputs"
            )
    for fuel in ANALYSES[kind]:
        if fuel not in given and fuel not in stack.settings.default_analyses:
            raise SettingError(f"'{fuel}' is missing; name its chromatograph, or give a default_analysis", "inputs")
    if kind == "estimated" and "gas_flow" in stack.settings.meters:
        stack.keys.require_keys(("gas_density",), "a gas flow by volume")


def _check_plausible(stack: Stack) -> None:
    for name, constant in stack.constants.items():
        low, high = stack.settings.plausible(name)
        if not low <= constant <= high:
            raise SettingError(f"{constant:g} is outside {low:g} to {high:g} {INPUTS[name].unit}", "inputs", name)
    for fuel, analysis in stack.settings.default_analyses.items():
        percent = component_vector(analysis)
        if not is_acceptable(percent[None], stack.settings.analysis_total)[0]:
            raise SettingError(str(why_refused(percent, stack.settings.analysis_total)), "default_analysis", fuel)
