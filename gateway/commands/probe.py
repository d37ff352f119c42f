"""`probe`: read one instrument once, or search its registers for the values on its display."""

import asyncio
import re
import time
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import click

from drivers.bus.conversation import converse
from drivers.bus.line import Line
from drivers.bus.request import BusError, Dialogue, LinkDownError, Result
from drivers.catalogue import create_device
from drivers.device import DeviceSpec
from drivers.files.errors import UserError, suggest
from drivers.point import BIT_TABLES, Point, Table
from gateway.calc.components import COMPONENTS
from gateway.commands import console
from gateway.commissioning import probe as probing
from gateway.commissioning.matching import Shown, as_yaml, find_points
from gateway.commissioning.sweep import sweep
from gateway.profile.loading import Profile, load_profile
from gateway.tables.names import component_named

_MOST_CANDIDATES = 6
_LEAST_TOTAL = 99.5


@click.command()
@click.argument("profile")
@click.argument("device")
@click.argument("values", nargs=-1, metavar="[NAME=VALUE]...")
@click.option("--frames", is_flag=True, help="Show every frame sent (>) and received (<).")
@click.option("--find", is_flag=True, help="Search the registers for the NAME=VALUE pairs, and print a map.")
@click.option(
    "--range",
    "addresses",
    metavar="FIRST-LAST",
    callback=console.parse_range,
    help="The 0-based addresses to search.  [default: 0-999; Enron 7001-7999]",
)
@click.option("--table", type=console.choice("holding", "input"), help="Search only this table.")
@click.option("--pace", type=click.FloatRange(0), default=0.01, help="Seconds between requests while searching.")
@click.option("--tolerance", type=click.FloatRange(0), default=0.0, help="% by which a moving value may be off.")
def probe(
    profile: str, device: str, values: tuple[str, ...], frames: bool, find: bool, addresses: range | None,
    table: Table | None, pace: float, tolerance: float,
) -> None:  # fmt: skip
    """Read one instrument once, and show raw and decoded values.

    Stop the service first if the instrument is on a serial line. To find an unknown map, type every digit that the
    instrument's display shows:

    \b
        sme-gateway probe site.yaml gc --find ch4=92.31 c2h6=4.602 n2=1.04 > gc-map.yaml
    """
    loaded = load_profile(profile)
    # Whatever the map says, probing never writes.
    spec = replace(loaded.devices[loaded.find("device", device, loaded.devices)], acknowledge=None)
    if find != bool(values):
        raise click.UsageError("--find goes with the values on the display, such as: --find ch4=92.31 n2=1.04")
    try:
        if find:
            shown = _shown_values(spec, values, tolerance)
            searcher = replace(spec, gap=max(spec.gap, pace), resync="silence", retries=0)
            addresses = addresses or (range(7001, 8000) if spec.enron else range(1000))
            tables: list[Table] = [table] if table else ["holding"] if spec.enron else ["input", "holding"]
            registers = _talk(loaded, searcher, _sweep_tables(searcher, tables, addresses), frames)
            sound = _print_map(spec, registers, shown)
        else:
            place = loaded.buses[spec.bus].place
            console.note(f"{spec.name}: {spec.driver}, unit {spec.unit} on {place}; map: {spec.provenance}")
            sound = _print_findings(spec, _talk(loaded, spec, probing.probe(loaded, spec), frames))
    except BusError as error:
        mend = (
            ""
            if isinstance(error, LinkDownError)
            else f"\n'sme-gateway scan {profile} {spec.bus}' looks for its id and line settings."
        )
        raise UserError(f"{spec.name}: {error.reason}{mend}") from None
    raise SystemExit(not sound)


def _talk(profile: Profile, spec: DeviceSpec, dialogue: Dialogue[Result], frames: bool) -> Result:
    async def talk() -> Result:
        line = Line(profile.buses[spec.bus], time.monotonic)
        if frames:
            line.trace = lambda direction, data: console.note(f"{direction} {data.hex(' ').upper()}")
        try:
            return await converse(line, create_device(spec), dialogue)
        finally:
            line.close()

    return asyncio.run(talk())


def _print_findings(spec: DeviceSpec, findings: probing.Findings) -> bool:
    rows = []
    for name, point in spec.points.items():
        reading = findings.readings[name]
        kind = (
            "bit"
            if point.table in BIT_TABLES
            else f"{point.type} bit {point.bit}"
            if point.bit is not None
            else point.type
        )
        kind += f" {point.order}" if len(reading.raw) > 2 else ""
        value = "" if reading.reason else f"{reading.value:.7g}"
        raw = reading.raw.hex(" ", 2).upper()
        rows.append(
            (
                name,
                f"{point.table} {point.address}",
                kind,
                raw,
                value,
                point.unit or "",
                findings.objections[name] or "ok",
            )
        )
    console.print_table(("point", "address", "type", "raw", "value", "unit", "verdict"), rows, ("value",))
    for remark in findings.remarks:
        click.echo(remark)
    if findings.sound and not spec.confirmed:
        console.note("Plausible is not yet right: compare each value with the instrument's display.")
    return findings.sound


def _shown_values(spec: DeviceSpec, typed: tuple[str, ...], tolerance: float) -> dict[str, Shown]:
    shown = {}
    for pair in re.sub(r"\s*=\s*", "=", " ".join(typed)).split():
        if not (match := re.fullmatch(r"([^=]+)=([+-]?\d+(?:[.,]\d+)?)%?[,;]?", pair)):
            raise UserError(f"'{pair}' is not a name and a number, such as ch4=92.31")
        name = match[1].lower()
        if name not in spec.points and (spec.cycle or spec.components):
            name = component_named(name) or name
        if name not in spec.points and spec.driver != "generic" and not (spec.cycle and name in COMPONENTS):
            raise UserError(f"{spec.name} has no point '{match[1]}'; {suggest(name, spec.points)}")
        if name in shown:
            raise UserError(f"{name} is given twice")
        shown[name] = Shown.of(Decimal(match[2].replace(",", ".")), tolerance)
    return shown


def _sweep_tables(spec: DeviceSpec, tables: list[Table], addresses: range) -> Dialogue[dict[Table, dict[int, bytes]]]:
    registers: dict[Table, dict[int, bytes]] = {table: {} for table in tables}
    for table, found in registers.items():
        console.note(f"Searching {table} registers {addresses.start} to {addresses.stop - 1} ...")
        with console.progress(table) as advance:
            try:
                yield from sweep(
                    spec, table, addresses, found, lambda at: advance((at - addresses.start) / len(addresses))
                )
            except BusError as error:
                if isinstance(error, LinkDownError) or (table == tables[-1] and not any(registers.values())):
                    raise
                console.note(
                    f"Gave up on this table: {error.reason}. If it is silent at unused addresses, narrow --range."
                )
        console.note(f"{len(found)} can be read.")
    return registers


def _print_map(spec: DeviceSpec, registers: Mapping[Table, Mapping[int, bytes]], shown: Mapping[str, Shown]) -> bool:
    """What is not certain is printed as a comment, so that it cannot be used unread."""
    found = find_points(registers, shown, {name: point.range for name, point in spec.points.items() if point.range})
    click.echo("provenance: site\n" + "addressing: enron\n" * spec.enron + "points:")
    for name, candidates in found.items():
        old = spec.points.get(name, Point(name, "holding", 0))
        lines = [as_yaml(replace(point, unit=old.unit, range=old.range)) for point in candidates]
        if len(lines) == 1:
            click.echo(f"  {lines[0]}")
            continue
        if lines:
            problem = f"more than one place fits {name} ({len(lines)}); choose one, or search again later"
        else:
            problem = f"{name} was not found; check the digits, or try another --range or a --tolerance"
        click.echo("\n  # ".join((f"  # {problem}", *lines[:_MOST_CANDIDATES])))
        console.note(problem)
    if others := [name for name in spec.points if name not in shown]:
        click.echo(f"  # Not searched for; add them from the manual: {', '.join(others)}")
        console.note(
            f"The present map also has: {', '.join(others)}. "
            "A map without its status points cannot see a calibration or an alarm."
        )
    if (spec.cycle or spec.components) and (
        total := sum(shown[name].value for name in shown if name in COMPONENTS)
    ) < _LEAST_TOTAL:
        console.note(
            f"These components total {total:.2f} %. One that a map lacks counts as zero, so search for them all."
        )
    console.note(f"Save this as a file and name it as the 'map' of {spec.name}, or paste its points under the device.")
    return all(len(candidates) == 1 for candidates in found.values())
