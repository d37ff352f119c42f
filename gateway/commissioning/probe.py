"""Read a device once, judge each point, and look for a better reading of those that make no sense."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product

from drivers.bus.request import Dialogue
from drivers.catalogue import create_device
from drivers.codec import ORDERS, size_of
from drivers.device import Device, DeviceSpec, PointGroup, is_measurable
from drivers.point import BIT_TABLES, Point, Table
from drivers.status import Reading
from gateway.calc.components import COMPONENTS, component_vector
from gateway.calc.fuel import is_acceptable
from gateway.profile.loading import Profile
from gateway.profile.wiring import component_conversions
from gateway.reasons import why_refused

# What is wrong with some readings, if anything.
Judge = Callable[[Mapping[str, Reading]], str | None]
_SHIFTS = (0, -1, 1, -2, 2)
_OTHER_TABLE: dict[Table, Table] = {"holding": "input", "input": "holding"}


@dataclass(frozen=True)
class Findings:
    readings: dict[str, Reading]
    # By point; None where it is fine.
    objections: dict[str, str | None]
    # What the driver makes of the whole, and what would fit better.
    remarks: list[str]
    sound: bool


def probe(profile: Profile, spec: DeviceSpec) -> Dialogue[Findings]:
    readings = yield from PointGroup(spec, spec.points).read()
    readings = {name: readings[name] for name in spec.points}
    device = create_device(spec)
    components = [name for name in device.component_names if name in spec.points]
    judges = {name: _point_judge(profile, spec, name, name in components) for name in spec.points}
    objections = {name: judges[name](readings) for name in spec.points}
    remarks = []
    for name in spec.points:
        if objections[name] and name not in components and spec.points[name].unit is not None:
            remarks += yield from _alternatives(spec, [name], judges[name], name)
    if components and (objection := (judge := _analysis_judge(profile, spec, components))(readings)):
        remarks += [objection, *(yield from _alternatives(spec, components, judge, "the components"))]
    sound = not remarks and not any(objections.values())
    if sound:
        yield from device.poll()
        remarks, sound = _driver_remarks(device, readings)
    return Findings(readings, objections, remarks, sound)


def _driver_remarks(device: Device, readings: Mapping[str, Reading]) -> tuple[list[str], bool]:
    held_back = [
        f"{name}: {entry.status.label}: {entry.reason}" for name, entry in device.readings.items() if entry.reason
    ]
    if device.refusal:
        held_back.append(f"the analysis would be refused: {device.refusal[1]}")
    remarks = held_back + [f"warning: {warning}" for warning in device.warnings]
    if device.analysis:
        conversions = component_conversions(device.spec)
        percent = {name: conversions[name].apply(value) for name, value in device.analysis.components.items()}
        named = (
            "" if percent.keys() <= readings.keys() else ": " + ", ".join(f"{n} {v:.6g}" for n, v in percent.items())
        )
        remarks.append(f"the analysis totals {sum(percent.values()):.3f} mol %{named}")
    return remarks, not held_back


def _point_judge(profile: Profile, spec: DeviceSpec, name: str, is_component: bool) -> Judge:
    def judge(readings: Mapping[str, Reading]) -> str | None:
        reading = readings[name]
        if reading.reason:
            return str(reading.reason)
        if not is_measurable(spec.points[name], reading.value) and (not is_component or abs(reading.value) < 1e-12):
            return "implausible: no instrument measures such a number"
        if is_component and not 0 <= component_conversions(spec)[name].apply(reading.value) <= 105:
            return "implausible: outside 0 to 100 mol %"
        for stack in profile.stacks.values():
            for input_name, source in stack.points.items():
                low, high = stack.settings.plausible(input_name)
                if (source.device, source.point) == (spec.name, name) and not low <= source.conversion.apply(
                    reading.value
                ) <= high:
                    return f"implausible: {input_name} must be {low:g} to {high:g} {stack.settings.meter(input_name)}"
        return None

    return judge


def _analysis_judge(profile: Profile, spec: DeviceSpec, components: list[str]) -> Judge:
    conversions = component_conversions(spec)
    users = [stack for stack in profile.stacks.values() if spec.name in stack.analysers.values()]
    total_range = users[0].settings.analysis_total if users else (95.0, 105.0)

    def judge(readings: Mapping[str, Reading]) -> str | None:
        if any(readings[name].reason for name in components):
            return "the analysis has a component that cannot be read"
        percent = component_vector(
            {name: conversions[name].apply(readings[name].value) for name in components if name in COMPONENTS}
        )
        return None if is_acceptable(percent[None], total_range)[0] else str(why_refused(percent, total_range))

    return judge


def _alternatives(spec: DeviceSpec, names: list[str], judge: Judge, subject: str) -> Dialogue[list[str]]:
    """Try these points, all together, in the other byte orders, at neighbouring addresses and in the other table."""
    first, fits = spec.points[names[0]], []
    if first.table in BIT_TABLES:
        return []
    orders = sorted(ORDERS if size_of(first.type) > 2 else ("ABCD", "BADC"), key=lambda order: order != first.order)
    for other_table, shift in product((False, True), _SHIFTS):
        moved = {name: _moved(spec.points[name], shift, other_table) for name in names}
        if any(point.address < 0 or point.end > 65536 for point in moved.values()):
            continue
        readings = yield from PointGroup(replace(spec, points=moved), names).read()
        if not all(reading.raw for reading in readings.values()):
            continue
        for order in orders:
            tried = {name: replace(moved[name], order=order).read(readings[name].raw) for name in names}
            value = sum(reading.value for reading in tried.values())
            if value and not judge(tried):
                changes = [f"table: {moved[names[0]].table}"] * other_table + [f"order: {order}"] * (
                    order != first.order
                )
                if shift:
                    changes.append(
                        f"address: {first.address + shift}" if len(names) == 1 else f"every address {shift:+d}"
                    )
                result = f"total {value:.6g}" if len(names) > 1 else f"{value:.6g}"
                fits.append(f"{subject} would fit with {', '.join(changes) or 'no change'} ({result})")
    if len(fits) > 1:
        fits.append(f"more than one fits {subject}: compare with the instrument's display; the first is the likeliest")
    return fits or [f"no other byte order or nearby address fits {subject}; check the unit, or search with --find"]


def _moved(point: Point, shift: int, other_table: bool) -> Point:
    table = _OTHER_TABLE.get(point.table, point.table) if other_table else point.table
    return replace(point, address=point.address + shift, table=table)
