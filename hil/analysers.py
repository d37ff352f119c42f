"""Oxygen analysers and the flowmeter: calibration, check cycles, failures, and the tail that follows a calibration."""

import math
from typing import ClassVar

from hil.emulator import Emulator

_HOUR = 3600


class AnalyserEmulator(Emulator):
    """It calibrates daily. Meanwhile, and for half its flush time after, it shows a plausible but wrong value."""

    measurement: ClassVar[str] = "o2"
    period: ClassVar[float] = 24 * _HOUR
    duration: ClassVar[float] = 300
    calibration_value: ClassVar[float] = 9.0

    def values(self, wanted: set[str]) -> dict[str, float]:
        values = super().values(wanted)
        faults = self._faults.by_kind(self.spec.name)
        tail = self.spec.flush / 2
        # The first one comes half a period after the start.
        into_period = (self._plant.clock() + self.period / 2) % self.period
        calibrating = "calibration" in faults or into_period < self.duration
        lingering = any(fault.kind == "calibration" for fault in self._faults.in_force(self.spec.name, lingering=tail))
        if calibrating or lingering or into_period < self.duration + tail * min(self._plant.speed, 1):
            values[self.measurement] = self.calibration_value
        if "failure" in faults:
            # With no status to raise, a transmitter can only signal through its value.
            values[self.measurement] = self.calibration_value if "failure" in self.spec.points else math.nan
        flag = next((name for name in ("calibration", "check_cycle") if name in self.spec.points), "maintenance")
        return values | {
            flag: calibrating,
            "failure": "failure" in faults,
            "maintenance_request": "maintenance_request" in faults,
        }


class FlowmeterEmulator(AnalyserEmulator):
    """It runs a zero and span check every few hours, and shows the check value."""

    measurement = "velocity"
    period = 4 * _HOUR
    duration = 90
    calibration_value = 21.0
