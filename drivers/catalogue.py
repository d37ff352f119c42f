"""The drivers by name, and a device as a profile describes it."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from drivers.analyser import Analyser
from drivers.bus.settings import BusSettings, RegisterCount, Retries, UnitId
from drivers.chromatograph import Chromatograph
from drivers.codec import Order
from drivers.daniel2251 import Daniel2251
from drivers.device import Device
from drivers.files.errors import SettingError, match_name, suggest, within
from drivers.files.model import READS_NUMBERS, Integer, Pause, Seconds, Settings
from drivers.flowsic100 import Flowsic100
from drivers.generic import Generic
from drivers.hgc303 import Hgc303
from drivers.o2_paramagnetic import O2Paramagnetic
from drivers.o2_zirconia import O2Zirconia
from drivers.point import BIT_TABLES, Point, Provenance
from drivers.register_map import SHIPPED_MAPS, Addressing, PointSettings, RegisterMap, load_map
from drivers.spec import DeviceSpec
from drivers.vista2 import Vista2
from drivers.weather import Weather

DRIVERS: dict[str, type[Device]] = {
    "daniel2251": Daniel2251,
    "flowsic100": Flowsic100,
    "generic": Generic,
    "hgc303": Hgc303,
    "o2_paramagnetic": O2Paramagnetic,
    "o2_zirconia": O2Zirconia,
    "vista2": Vista2,
    "weather": Weather,
}
_LEAST_DEFAULT_MAX_AGE = 10.0


class DeviceSettings(Settings):
    """One instrument on a bus."""

    driver: Annotated[str, Field(json_schema_extra={"enum": list(DRIVERS)})]
    """What kind of instrument it is."""
    bus: str
    """The name of its bus."""
    id: UnitId = 1
    """Its Modbus unit id."""
    poll: Annotated[float, Field(ge=0.001, le=1e7), READS_NUMBERS] | None = None
    """Seconds between polls. By default 1; 1.5 for `o2_paramagnetic`; 5 for chromatographs."""
    max_age: Seconds | None = None
    """A value older than this is not valid. By default 3 polls and at least 10 s; for a chromatograph, 3 cycles."""
    map: str | None = None
    """A map file, or the name of a shipped map, in place of the driver's own."""
    points: dict[str, PointSettings | None] = Field(default_factory=dict)
    """Points to add, or keys of the map's points to change. `null` removes a point."""
    order: Order | None = None
    """Byte order of the 32- and 64-bit points that name none, in place of the map's."""
    addressing: Addressing | None = None
    """In place of the map's."""
    provenance: Provenance | None = None
    """The provenance of all its points. Set `site` once the map has been checked against the instrument."""
    timeout: Seconds | None = None
    """In place of the bus's."""
    gap: Pause | None = None
    """Pause between two requests to this device. By default 0; 0.55 for `o2_paramagnetic`."""
    retries: Retries | None = None
    """In place of the bus's."""
    backoff: Seconds | None = None
    """In place of the bus's."""
    max_registers: RegisterCount | None = None
    """In place of the bus's."""
    bridge: Annotated[int, Field(ge=0, le=123), READS_NUMBERS] = 0
    """Read across up to this many unused addresses to save a request. If the device refuses, the read is split."""
    resync: Literal["marker", "silence"] = "marker"
    """How a serial device is trusted again after a timeout. `silence` is for one that takes no other read."""
    cycle: Seconds | None = None
    """A chromatograph's time per analysis. By default 300; 480 for `vista2`."""
    stream: Integer = 1
    """The chromatograph stream to accept, if its map has a `stream` point."""
    flush: Pause | None = None
    """An analyser's time to settle after a calibration. By default 60 (paramagnetic), 30 (zirconia), 10 (flow)."""

    @field_validator("driver")
    @classmethod
    def _known_driver(cls, typed: str) -> str:
        if (driver := match_name(typed, DRIVERS)) is None:
            raise ValueError(f"there is no driver '{typed}'; {suggest(typed, DRIVERS)}")
        return driver

    def resolve(self, name: str, bus_name: str, bus: BusSettings, folder: Path) -> DeviceSpec:
        """Fill in the map and the defaults. A relative map path starts at `folder`."""
        driver = DRIVERS[self.driver]
        if not issubclass(driver, Chromatograph):
            self.refuse_keys({"cycle", "stream"}, f"driver {self.driver}")
        if not issubclass(driver, Analyser):
            self.refuse_keys({"flush"}, f"driver {self.driver}")
        if bus.framing != "tcp" and not 1 <= self.id <= 247:
            raise SettingError("on a serial line a unit id is 1 to 247", "id")
        register_map = self._register_map(folder)
        if register_map.acknowledge and not issubclass(driver, Chromatograph):
            raise SettingError(f"has an acknowledgement, which driver {self.driver} never sends", "map")
        enron = (self.addressing or register_map.addressing) == "enron"
        max_registers = self.max_registers or bus.max_registers
        points = self._points(register_map, enron, max_registers)
        driver.check_points(points)
        poll = self.poll or driver.default_poll
        cycle = self.cycle or driver.default_cycle
        max_age = self.max_age or 3 * cycle or max(3 * poll, _LEAST_DEFAULT_MAX_AGE)
        if max_age <= poll:
            key = "max_age" if self.max_age else "poll"
            raise SettingError(f"max_age ({max_age:g} s) must be longer than poll ({poll:g} s)", key)
        return DeviceSpec(
            name=name,
            driver=self.driver,
            bus=bus_name,
            unit=self.id,
            points=points,
            poll=poll,
            max_age=max_age,
            timeout=self.timeout or bus.timeout,
            gap=driver.default_gap if self.gap is None else self.gap,
            retries=bus.retries if self.retries is None else self.retries,
            backoff=self.backoff or bus.backoff,
            max_registers=max_registers,
            bridge=self.bridge,
            resync=self.resync,
            cycle=cycle,
            flush=driver.default_flush if self.flush is None else self.flush,
            stream=self.stream,
            enron=enron,
            source=register_map.source,
            acknowledge=register_map.acknowledge,
        )

    def _register_map(self, folder: Path) -> RegisterMap:
        shipped = {path.stem: path for path in SHIPPED_MAPS.glob("*.yaml")}
        if self.map is None:
            own = shipped.get(self.driver)
            return load_map(own) if own else RegisterMap(provenance="site", points={})
        if name := match_name(self.map, shipped):
            return load_map(shipped[name])
        try:
            found = (folder / self.map).is_file()
        except (OSError, ValueError):
            found = False
        if not found:
            raise SettingError(f"there is no file {folder / self.map}, and no shipped map of that name", "map")
        return load_map(folder / self.map)

    def _points(self, register_map: RegisterMap, enron: bool, max_registers: int) -> dict[str, Point]:
        written = {name.lower(): point for name, point in register_map.points.items()}
        for typed, change in self.points.items():
            name = typed.lower()
            if change is None and name not in written:
                raise SettingError("is empty, and the map has no such point to remove", "points", typed)
            if change is None:
                del written[name]
            else:
                with within("points", typed):
                    written[name] = change.over(written.get(name, PointSettings.model_construct()))
        points = {}
        for name, settings in written.items():
            if self.provenance:
                settings = settings.model_copy(update={"provenance": self.provenance})
            with within("points", name):
                points[name] = settings.resolve(name, enron, self.order or register_map.order, register_map.provenance)
                if points[name].table not in BIT_TABLES and points[name].count > max_registers:
                    raise SettingError(f"is longer than max_registers ({max_registers})")
        return points


def create_device(spec: DeviceSpec) -> Device:
    return DRIVERS[spec.driver](spec)
