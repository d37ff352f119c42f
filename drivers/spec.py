"""A device once its profile, its map and its defaults have been put together."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.point import UNCONFIRMED, Point, Provenance
from drivers.register_map import Acknowledgement


@dataclass(frozen=True)
class DeviceSpec:
    """The keys are explained in `DeviceSettings`."""

    name: str
    driver: str
    bus: str
    unit: int
    points: Mapping[str, Point]
    poll: float
    max_age: float
    timeout: float
    gap: float
    retries: int
    backoff: float
    max_registers: int
    bridge: int
    resync: str
    cycle: float
    flush: float
    stream: int
    enron: bool
    source: str
    acknowledge: Acknowledgement | None
    # The points of a generic device that make up an analysis.
    components: tuple[str, ...] = ()

    @property
    def provenance(self) -> Provenance:
        """That of the least certain point."""
        found = {point.provenance for point in self.points.values()}
        ranking: tuple[Provenance, ...] = ("placeholder", "recalled", "published")
        return next((provenance for provenance in ranking if provenance in found), "site")

    @property
    def confirmed(self) -> bool:
        return self.provenance not in UNCONFIRMED
