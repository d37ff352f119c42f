"""Chromatographs: an analysis per cycle, with its stamp, calibration runs, alarms and freezes."""

import time
from datetime import UTC, datetime

from drivers.catalogue import create_device
from drivers.daniel2251 import COMPONENT_CODES, UNUSED_CODE
from hil.emulator import Emulator, Hookup
from hil.faults import Faults
from hil.plant import Plant

_CALIBRATION_GASES = {
    "gas": {"ch4": 82.0, "c2h6": 6.0, "c3h8": 2.0, "n2": 8.0, "co2": 2.0},
    "syngas": {"co": 40.0, "h2": 50.0, "co2": 8.0, "n2": 2.0},
}


class ChromatographEmulator(Emulator):
    def __init__(self, hookup: Hookup, plant: Plant, faults: Faults) -> None:
        super().__init__(hookup, plant, faults)
        self._measured = create_device(self.spec).component_names
        self._other_gas = _CALIBRATION_GASES[hookup.analysis.quantity if hookup.analysis else "gas"]
        self._published: dict[str, float] = {}
        self._occasion: object = None
        # Minutes since 1970, from a start that differs between runs as a real instrument's stamp would.
        self._stamp = int(time.time() * 10) % 10**6 + 29 * 10**6

    def values(self, wanted: set[str]) -> dict[str, float]:
        faults = self._faults.by_kind(self.spec.name)
        cycle = self._plant.playback.seconds_per_row if self._plant.playback else self.spec.cycle
        calibrating, alarmed = "calibration" in faults, "failure" in faults
        occasion = self._plant.clock() // cycle, calibrating, alarmed
        if not self._published or (occasion != self._occasion and "freeze" not in faults):
            self._occasion = occasion
            self._publish(calibrating, alarmed)
        if (torn := faults.get("torn")) and (results := sorted(wanted & self._results({}).keys())):
            torn.spent = True
            self._publish(calibrating, alarmed)
            other = self._results(self._other_gas)
            return self._published | {name: other[name] for name in results[len(results) // 2 :]}
        return self._published

    def _publish(self, calibrating: bool, alarmed: bool) -> None:
        self._stamp += max(1, round(self.spec.cycle / 60))
        moment = datetime.fromtimestamp(60 * self._stamp, UTC)
        self._published = self._results(self._other_gas if calibrating or alarmed else self._sample()) | {
            "counter": self._stamp // max(1, round(self.spec.cycle / 60)) % 10_000,
            "sample_time": moment.hour << 8 | moment.minute,
            **{part: getattr(moment, part) for part in ("year", "month", "day", "hour", "minute")},
            "stream": self.spec.stream,
            "alarm": alarmed,
            "calibration": calibrating,
            "analysis_mode": not calibrating,
        }

    def _results(self, percent: dict[str, float]) -> dict[str, float]:
        return self._as_points(percent, self._measured)


class DanielEmulator(ChromatographEmulator):
    """Its slots are in the order of elution, C6+ first, so a driver that ignored the codes would be caught."""

    _SLOTS = (108, 102, 103, 104, 107, 105, 106, 114, 100, 117, 101)

    def _results(self, percent: dict[str, float]) -> dict[str, float]:
        components = super()._results(percent)
        results: dict[str, float] = {name: UNUSED_CODE for name in self.spec.points if name.startswith("code_")}
        for slot, code in enumerate(self._SLOTS, start=1):
            results |= {f"code_{slot}": code, f"percent_{slot}": components[COMPONENT_CODES[code]]}
        return results
