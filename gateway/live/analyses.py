"""The last good analysis of one fuel: accepted, aged and held."""

import time
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

from drivers.device import Analysis, Device
from drivers.status import Reason, Status
from gateway.calc.components import component_vector
from gateway.calc.fallbacks import HOLD_ANALYSIS_SECONDS
from gateway.calc.fuel import is_acceptable
from gateway.live.readings import Judged, silence
from gateway.profile.wiring import component_conversions
from gateway.reasons import why_refused


@dataclass(frozen=True)
class GoodAnalysis:
    # The device and its address: an analysis from anywhere else must not stand in for it.
    origin: str
    percent: dict[str, float]
    stamp: tuple[float, ...]
    # When it was first seen, in UTC seconds and on the monotonic clock.
    time: float
    seen_at: float
    # Read from the state file, and not yet seen on the instrument.
    restored: bool = False


class AnalysisKeeper:
    def __init__(
        self,
        device: Device,
        origin: str,
        total_range: tuple[float, float],
        zone: ZoneInfo,
        held: GoodAnalysis | None,
    ) -> None:
        self.good = held if held and held.origin == origin else None
        self._device = device
        self._origin = origin
        self._total_range = total_range
        self._zone = zone
        self._conversions = component_conversions(device.spec)
        self._offered: Analysis | None = None
        self._refusal: tuple[Status, Reason] | None = None

    def judge(self, now: float) -> Judged:
        """Take in what the device offers, and say what `good` is worth now."""
        if self._device.analysis is not self._offered and self._device.analysis:
            self._offered = self._device.analysis
            self._consider(self._offered, now)
        good, spec = self.good, self._device.spec
        if good and not good.restored and now < good.seen_at + spec.max_age:
            return Judged(Status.VALID, None, good.seen_at + spec.max_age)
        status, reason = self._trouble(now)
        if good and now < (held_until := good.seen_at + HOLD_ANALYSIS_SECONDS):
            clock_time = datetime.fromtimestamp(good.time, self._zone).strftime("%H:%M")
            reason = reason.then(Reason("using the analysis of {time}", time=clock_time))
            return Judged(Status.ESTIMATED, reason.about(spec.name), held_until)
        return Judged(status, reason.about(spec.name))

    def _consider(self, offered: Analysis, now: float) -> None:
        percent = {name: self._conversions[name].apply(value) for name, value in offered.components.items()}
        same = self.good is not None and (self.good.percent, self.good.stamp) == (percent, offered.stamp)
        self._refusal = None
        if not same or (self.good and self.good.restored):
            vector = component_vector(percent)
            if not is_acceptable(vector[None], self._total_range)[0]:
                self._refusal = Status.INVALID, why_refused(vector, self._total_range)
                return
        if self.good and same and offered.stamp:
            # Met again after a restart or a reload: it is no younger for that.
            self.good = replace(self.good, restored=False)
        else:
            first_seen = time.time() - (now - offered.asked_at)
            self.good = GoodAnalysis(self._origin, percent, offered.stamp, first_seen, offered.asked_at)

    def _trouble(self, now: float) -> tuple[Status, Reason]:
        if silent := silence(self._device, now):
            return Status.NO_DATA if self._device.health.answered_at is None else Status.FAULT, silent
        if refusal := self._device.refusal or self._refusal:
            return refusal
        if self.good is None:
            return Status.NO_DATA, Reason("no analysis yet")
        return Status.FAULT, Reason(
            "it answers, but has no new analysis for {seconds:.0f} s", seconds=now - self.good.seen_at
        )
