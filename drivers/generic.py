"""Any device whose points the profile lists: the DCS, an I/O module, or a chromatograph with no time stamp."""

from collections.abc import Mapping

from drivers.bus.request import Dialogue, Request
from drivers.device import Analysis, Device, first_bad, raw_bytes
from drivers.files.errors import SettingError
from drivers.point import Point
from drivers.spec import DeviceSpec


class Generic(Device):
    def __init__(self, spec: DeviceSpec) -> None:
        super().__init__(spec)
        self._values = self._group(name for name in spec.points if name not in spec.components)
        self._components = self._group(spec.components)

    @classmethod
    def check_points(cls, points: Mapping[str, Point]) -> None:
        if not points:
            raise SettingError("has no points; list them under 'points', or name a 'map'")

    @property
    def requests_per_poll(self) -> list[Request]:
        again = self._components.blocks if len(self._components.blocks) > 1 else []
        return self.requests + [block.request for block in again]

    def poll(self) -> Dialogue[None]:
        values = yield from self._values.read()
        self.readings |= {name: self._screen(name, reading) for name, reading in values.items()}
        if self.spec.components:
            yield from self._read_analysis()

    def _read_analysis(self) -> Dialogue[None]:
        components = yield from self._components.read()
        if len(self._components.blocks) > 1:
            # With no stamp to watch, only a second reading shows that all the requests saw one analysis.
            again = yield from self._components.read()
            if raw_bytes(again) != raw_bytes(components):
                return
        self.readings |= components
        self.refusal = first_bad(components)
        if not self.refusal:
            asked_at = min(reading.asked_at for reading in components.values())
            self.analysis = Analysis({name: reading.value for name, reading in components.items()}, (), asked_at)
