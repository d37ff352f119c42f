"""What all drivers share: a device's readings, its analysis and its health."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from drivers.bus.request import Dialogue, Request
from drivers.point import Point
from drivers.point_group import PointGroup
from drivers.spec import DeviceSpec
from drivers.status import Reading, Reason, Status

# A float in the wrong byte order has a random exponent. No measurement is this small or this large.
_MEASURABLE = (1e-6, 1e9)
_POLLS_TO_REGAIN_TRUST = 3


@dataclass
class Health:
    polls: int = 0
    errors: int = 0
    missed_polls: int = 0
    failures_in_a_row: int = 0
    problem: Reason | None = None
    answered_at: float | None = None
    reply_time: float | None = None
    # The device may not be asked anything before this time.
    free_at: float = 0.0

    def succeed(self, now: float) -> None:
        self.polls += 1
        self.failures_in_a_row, self.problem, self.answered_at = 0, None, now

    def fail(self, reason: Reason) -> None:
        self.errors += 1
        self.failures_in_a_row += 1
        self.problem = reason


@dataclass(frozen=True)
class Analysis:
    """Components by name, each in its point's unit. `stamp` is whatever the instrument marks it with."""

    components: Mapping[str, float]
    stamp: tuple[float, ...]
    asked_at: float


class Device:
    """The base of every driver. `poll` updates what the gateway then finds in the attributes."""

    default_poll: ClassVar[float] = 1.0
    default_gap: ClassVar[float] = 0.0
    default_cycle: ClassVar[float] = 0.0
    default_flush: ClassVar[float] = 0.0

    def __init__(self, spec: DeviceSpec) -> None:
        self.spec = spec
        self.health = Health()
        self.readings: dict[str, Reading] = {}
        self.warnings: list[Reason] = []
        self.analysis: Analysis | None = None
        # Why the latest analysis was not offered.
        self.refusal: tuple[Status, Reason] | None = None
        self._groups: list[PointGroup] = []
        self._distrusted: dict[str, int] = {}

    @classmethod
    def check_points(cls, points: Mapping[str, Point]) -> None:
        """Raise SettingError if the driver cannot work with these points."""

    def poll(self) -> Dialogue[None]:
        raise NotImplementedError

    @property
    def is_unsettled(self) -> bool:
        """Whether the instrument may show calibration results without saying so."""
        return False

    def unsettle(self) -> None:
        """It was unsettled when it was last seen, before a restart or a reload."""

    @property
    def component_names(self) -> tuple[str, ...]:
        """What an analysis from this device can hold."""
        return self.spec.components

    @property
    def requests(self) -> list[Request]:
        return [block.request for group in self._groups for block in group.blocks]

    @property
    def requests_per_poll(self) -> list[Request]:
        return self.requests

    def _group(self, names: Iterable[str]) -> PointGroup:
        self._groups.append(PointGroup(self.spec, names))
        return self._groups[-1]

    def _screen(self, name: str, reading: Reading) -> Reading:
        """Catch a float in the wrong byte order, also on the polls in which it happens to look right."""
        if reading.status is not Status.VALID:
            return reading
        if not is_measurable(self.spec.points[name], reading.value):
            self._distrusted[name] = _POLLS_TO_REGAIN_TRUST
        elif name in self._distrusted:
            self._distrusted[name] -= 1
        if not self._distrusted.get(name):
            self._distrusted.pop(name, None)
            return reading
        reason = Reason("sends numbers that no instrument measures; check the byte order with 'sme-gateway probe'")
        return Reading(reading.value, Status.INVALID, reason, reading.asked_at, reading.raw)


def is_measurable(point: Point, value: float) -> bool:
    magnitude = abs((value - point.offset) / point.scale)
    exempt = not point.type.startswith("float") or point.loop is not None or magnitude == 0
    return exempt or _MEASURABLE[0] <= magnitude <= _MEASURABLE[1]


def first_bad(readings: Mapping[str, Reading]) -> tuple[Status, Reason] | None:
    """The worst status among some readings, with its point's name and reason."""
    bad = [(reading.status, reading.reason.about(name)) for name, reading in readings.items() if reading.reason]
    return max(bad, key=lambda problem: problem[0], default=None)


def raw_bytes(readings: Mapping[str, Reading]) -> dict[str, bytes]:
    return {name: reading.raw for name, reading in readings.items()}
