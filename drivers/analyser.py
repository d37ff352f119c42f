"""An instrument with one measurement and NAMUR NE 107 states."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from drivers.bus.request import Dialogue
from drivers.device import Device, first_bad
from drivers.files.errors import SettingError, suggest
from drivers.point import Point
from drivers.spec import DeviceSpec
from drivers.status import Reading, Reason, Status

# Each is a point that a map may have; any value but 0 raises it. The worst comes first.
_STATES = {
    "failure": (Status.FAULT, Reason("reports a failure")),
    "calibration": (Status.CALIBRATION, Reason("is in calibration")),
    "check_cycle": (Status.CALIBRATION, Reason("is running its zero and span check")),
    "maintenance": (Status.CALIBRATION, Reason("is in maintenance mode")),
}
_MAINTENANCE_REQUEST = "maintenance_request"
STATE_POINTS = (*_STATES, _MAINTENANCE_REQUEST)


class Analyser(Device):
    measurement: ClassVar[str]

    def __init__(self, spec: DeviceSpec) -> None:
        super().__init__(spec)
        self._value = self._group([self.measurement])
        self._states = self._group(STATE_POINTS)
        self._state: tuple[Status, Reason] | None = None
        self._states_read_at: float | None = None
        self._flushed_at = -math.inf

    @classmethod
    def check_points(cls, points: Mapping[str, Point]) -> None:
        known = (cls.measurement, *STATE_POINTS)
        for name in points:
            if name not in known:
                raise SettingError(f"this driver has no such point; {suggest(name, known)}", "points", name)
        if cls.measurement not in points:
            raise SettingError(f"needs the point '{cls.measurement}'")

    @property
    def is_unsettled(self) -> bool:
        return self._flushed_at > (self._states_read_at or 0.0)

    def unsettle(self) -> None:
        if self.spec.points.keys() & _STATES.keys():
            self._flushed_at = math.inf

    def poll(self) -> Dialogue[None]:
        # A value is used only if the states were good just before and just after it. The last poll's serve as before.
        if self.health.answered_at is None or self.health.failures_in_a_row:
            yield from self._read_states()
        state_before = self._state
        value = self._screen(self.measurement, (yield from self._value.read())[self.measurement])
        states = yield from self._read_states()
        if problem := self._state or self._flushing(value.asked_at) or state_before:
            value = replace(value, status=problem[0], reason=problem[1])
        self.readings = {self.measurement: value, **states}
        request = states.get(_MAINTENANCE_REQUEST)
        self.warnings = [Reason("asks for maintenance")] if request and request.value == 1 else []

    def _read_states(self) -> Dialogue[dict[str, Reading]]:
        states = yield from self._states.read()
        decisive = {name: states[name] for name in _STATES if name in states}
        self._state = _judge(decisive)
        self._follow_flush(decisive)
        return states

    def _follow_flush(self, states: Mapping[str, Reading]) -> None:
        if not states or first_bad(states):
            return
        now = max(reading.asked_at for reading in states.values())
        calibrating = any(reading.value for name, reading in states.items() if name != "failure")
        # A calibration outlasts a flush, so only a longer silence than that can hide one.
        unseen = now - self._states_read_at if self._states_read_at is not None else 0.0
        if calibrating:
            self._flushed_at = math.inf
        elif self._flushed_at == math.inf or unseen > max(self.spec.flush, self.spec.max_age):
            self._flushed_at = now + self.spec.flush
        self._states_read_at = now

    def _flushing(self, asked_at: float) -> tuple[Status, Reason] | None:
        if asked_at >= self._flushed_at:
            return None
        reason = Reason("is settling for {flush:g} s after a calibration or a long silence", flush=self.spec.flush)
        return Status.CALIBRATION, reason


def _judge(states: Mapping[str, Reading]) -> tuple[Status, Reason] | None:
    if unreadable := first_bad(states):
        return Status.FAULT, unreadable[1]
    return next((_STATES[name] for name, reading in states.items() if reading.value), None)
