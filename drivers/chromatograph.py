"""A chromatograph, read as a flow computer reads one: state, components, state again."""

from collections.abc import Mapping
from typing import ClassVar

from drivers.bus.request import WRITE_COIL, WRITE_REGISTER, Dialogue, RefusedError, Request
from drivers.device import Analysis, Device, first_bad, raw_bytes
from drivers.files.errors import SettingError
from drivers.point import Point
from drivers.spec import DeviceSpec
from drivers.status import Reading, Reason, Status

# A change in any of these marks a new analysis. With none in the map, a change in the components does.
STAMP_POINTS = ("counter", "sample_time", "year", "month", "day", "hour", "minute", "second")
STATE_POINTS = ("stream", "alarm", "alarm_2", "calibration", "analysis_mode")
# Real analyses differ in their last digits. An hour or more without that is a freeze behind a running counter.
_FROZEN_AFTER_CYCLES = 12
_ALARMED = Status.FAULT, Reason("its latest analysis came with an alarm")
_CALIBRATING = Status.CALIBRATION, Reason("its latest analysis may be of calibration gas")


class Chromatograph(Device):
    default_poll: ClassVar[float] = 5.0

    def __init__(self, spec: DeviceSpec) -> None:
        super().__init__(spec)
        self._state = self._group(STAMP_POINTS + STATE_POINTS)
        self._results = self._group(name for name in spec.points if name not in STAMP_POINTS + STATE_POINTS)
        self._judged_stamp: tuple[float, ...] | None = None
        # An alarm or a calibration seen since the last stamp. Some instruments drop the flag as they publish.
        self._doubt: tuple[Status, Reason] | None = None
        self._changed_at = 0.0

    @classmethod
    def check_points(cls, points: Mapping[str, Point]) -> None:
        if not set(points) - set(STAMP_POINTS + STATE_POINTS):
            raise SettingError("its map has no components")

    @property
    def component_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.spec.points if name not in STAMP_POINTS + STATE_POINTS)

    @property
    def requests_per_poll(self) -> list[Request]:
        stamped = set(STAMP_POINTS) & set(self.spec.points)
        return [block.request for block in self._state.blocks] if stamped else self.requests

    @property
    def is_unsettled(self) -> bool:
        return bool(self._doubt) or self.refusal in (_ALARMED, _CALIBRATING)

    def unsettle(self) -> None:
        self._doubt = _CALIBRATING

    def poll(self) -> Dialogue[None]:
        state = yield from self._state.read()
        self.readings |= state
        self._doubt = _flagged(state) or self._doubt
        stamp = tuple(state[name].value for name in STAMP_POINTS if name in state)
        if stamp and stamp == self._judged_stamp:
            return
        results = yield from self._results.read()
        self.readings |= results
        if unreadable := first_bad(state | results):
            self.refusal = unreadable
            return
        stamp = stamp or tuple(reading.value for reading in results.values())
        if stamp == self._judged_stamp:
            return
        # The second reading catches an instrument that moves its stamp first and its components after.
        again = (yield from self._results.read()) | (yield from self._state.read())
        if raw_bytes(again) != raw_bytes(state | results):
            return
        # A stamp is judged once: calibration results stay in the registers after the flag has dropped.
        self._judged_stamp = stamp
        self._judge(stamp, state, results)
        yield from self._acknowledge()

    def _judge(self, stamp: tuple[float, ...], state: Mapping[str, Reading], results: Mapping[str, Reading]) -> None:
        self.refusal, self._doubt = self._doubt or self._other_stream(state), _flagged(state)
        if self.refusal:
            return
        components = self._components({name: reading.value for name, reading in results.items()})
        if isinstance(components, Reason):
            self.refusal = Status.INVALID, components
            return
        asked_at = min(reading.asked_at for reading in results.values())
        if self.analysis is None or components != self.analysis.components:
            self._changed_at = asked_at
        elif asked_at - self._changed_at > _FROZEN_AFTER_CYCLES * self.spec.cycle:
            self.refusal = Status.FAULT, Reason("its analyses have stopped changing")
            return
        self.analysis = Analysis(components, stamp, asked_at)
        self.warnings = self._range_warnings(components)

    def _other_stream(self, state: Mapping[str, Reading]) -> tuple[Status, Reason] | None:
        if "stream" in state and (stream := state["stream"].value) != self.spec.stream:
            return Status.NO_DATA, Reason("its latest analysis was of stream {stream:g}", stream=stream)
        return None

    def _components(self, results: dict[str, float]) -> dict[str, float] | Reason:
        """The components by name, or why they cannot be told."""
        return results

    def _range_warnings(self, components: Mapping[str, float]) -> list[Reason]:
        return [
            Reason("{name} is past its measuring range of {low:g} to {high:g}", name=name, low=span[0], high=span[1])
            for name, value in components.items()
            if name in self.spec.points and (span := self.spec.points[name].range) and not span[0] <= value <= span[1]
        ]

    def _acknowledge(self) -> Dialogue[None]:
        if (write := self.spec.acknowledge) is None:
            return
        try:
            if write.table == "coil":
                yield Request(WRITE_COIL, write.address, 0xFF00 if write.value else 0)
            else:
                yield Request(WRITE_REGISTER, write.address, write.value)
        except RefusedError as error:
            self.warnings = [*self.warnings, error.reason]


def _flagged(state: Mapping[str, Reading]) -> tuple[Status, Reason] | None:
    flags = {name: reading.value for name, reading in state.items() if not reading.reason}
    if flags.get("alarm") or flags.get("alarm_2"):
        return _ALARMED
    if flags.get("calibration") or flags.get("analysis_mode") == 0:
        return _CALIBRATING
    return None
