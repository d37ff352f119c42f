"""What `demo` and `simulate` share: a rig that matches a profile, and a copy of the profile that matches the rig."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import yaml

from drivers.bus.settings import BusSettings
from drivers.files.errors import FileError
from gateway.calc.components import COMPONENTS
from gateway.calc.inputs import INPUTS
from gateway.commands.console import FILE, Command, note, reading_options
from gateway.profile.loading import Profile
from gateway.tables.rows import open_rows
from gateway.tables.samples import InputTable, is_input
from hil.emulator import Hookup, Signal
from hil.plant import Plant, Playback, State, Unit
from hil.rig import Rig
from hil.scenario import load_scenario, play_scenario

SECONDS_PER_ROW = 5.0


@dataclass(frozen=True)
class Rehearsal:
    """The options that say what the emulated plant does."""

    play: Path | None = None
    speed: float = 1.0
    scenario: Path | None = None
    decimal: str | None = None
    sheet: str | None = None


def rehearsal_options(command: Command) -> Command:
    for option in (
        reading_options,
        click.option("--duration", type=click.FloatRange(0), metavar="S", help="Stop after this many seconds."),
        click.option("--scenario", type=FILE, help="A YAML file of timed faults."),
        click.option(
            "--speed",
            type=click.FloatRange(0, 1e6, min_open=True),
            default=1.0,
            metavar="N",
            help="Run the plant's time N times faster.",
        ),
        click.option(
            "--play",
            type=FILE,
            help=f"Drive the instruments from a table of inputs, {SECONDS_PER_ROW:g} s per row.",
        ),
    ):
        command = option(command)
    return command


def build_rig(profile: Profile, buses: Mapping[str, BusSettings], rehearsal: Rehearsal) -> Rig:
    """A point or a chromatograph that several stacks share follows the first of them."""
    points: dict[str, dict[str, Signal]] = {name: {} for name in profile.devices}
    analyses: dict[str, Signal] = {}
    for name, stack in profile.stacks.items():
        for quantity, source in stack.points.items():
            signal = Signal(name, quantity, stack.settings.meter(quantity), source.conversion)
            points[source.device].setdefault(source.point, signal)
        for fuel, device in stack.analysers.items():
            analyses.setdefault(device, Signal(name, fuel))
    units = [
        Unit(name, s.settings.kind, s.settings.area, s.settings.residual_moisture) for name, s in profile.stacks.items()
    ]
    hookups = [Hookup(spec, points[name], analyses.get(name)) for name, spec in profile.devices.items()]
    return Rig(buses, hookups, Plant(units, rehearsal.speed, _playback(profile, rehearsal)))


@asynccontextmanager
async def emulate(profile: Profile, buses: Mapping[str, BusSettings], rehearsal: Rehearsal) -> AsyncIterator[Rig]:
    scenario = load_scenario(rehearsal.scenario, profile.buses, profile.devices) if rehearsal.scenario else None
    async with build_rig(profile, buses, rehearsal) as rig:
        player = asyncio.create_task(play_scenario(scenario, rig.faults)) if scenario else None
        try:
            yield rig
        finally:
            if player:
                player.cancel()


def _playback(profile: Profile, rehearsal: Rehearsal) -> Playback | None:
    if (path := rehearsal.play) is None:
        return None
    if str(path) == "-":
        raise FileError(path, None, "--play goes round and round, so it needs a real file")

    def rows(first_pass: bool = False) -> Iterator[State]:
        with open_rows(path, is_input, rehearsal.sheet) as source:
            wanted = ["gas", "syngas", *INPUTS]
            table = InputTable(
                source, wanted, profile.status_codes, rehearsal.decimal, note if first_pass else lambda _: None
            )
            for name in table.meters:
                raise table.table.error(f"to be played, {name} must be in {INPUTS[name].unit}")
            if first_pass and table.others:
                note(f"{path}: not played: {', '.join(table.table.header[index] for index in table.others)}")
            for _, samples in table:
                for index in range(samples.count):
                    row = {name: values[index].tolist() for name, values in samples.values.items()}
                    yield {
                        name: dict(zip(COMPONENTS, v, strict=True)) if isinstance(v, list) else v
                        for name, v in row.items()
                    }

    # A mistake in the last row should show now, not in an hour.
    if not sum(1 for _ in rows(first_pass=True)):
        raise FileError(path, None, "has no rows to play")
    return Playback(rows, SECONDS_PER_ROW)


def rehearsal_keys(profile: Profile, buses: Mapping[str, BusSettings], name: str) -> dict[str, Any]:
    """The profile on the rig's buses, with an archive and a state file of its own."""
    keys = profile.keys.model_dump(mode="json", exclude_unset=True, by_alias=True)
    keys["plant"] = f"{profile.keys.plant} (simulated)"
    keys["buses"] = {bus_name: bus.model_dump(exclude_unset=True) for bus_name, bus in buses.items()}
    keys["slave"]["listen"] = [listener.model_dump(exclude_unset=True) for listener in profile.listeners]
    keys["archive"] = (keys.get("archive") or {}) | {"path": f"{name}.simulated.sqlite"}
    keys["state"] = f"{name}.simulated.analyses.json"
    for device in keys.get("devices", {}).values():
        if device.get("map") and (profile.folder / device["map"]).is_file():
            device["map"] = str(profile.folder / device["map"])
    return keys


def write_profile(keys: Mapping[str, Any], path: Path) -> None:
    try:
        path.write_text(yaml.safe_dump(dict(keys), sort_keys=False, default_flow_style=None, width=120), "utf-8")
    except OSError as error:
        raise FileError(path, None, f"cannot be written: {error.strerror}") from None
