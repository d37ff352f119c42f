"""Which requests fetch a set of points. Pure functions."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from drivers.bus.request import Request
from drivers.point import BIT_TABLES, READ_FUNCTIONS, Point

MOST_REGISTERS = 125
_MOST_BITS = 2000


@dataclass(frozen=True)
class Block:
    """Points that one request fetches."""

    points: tuple[Point, ...]

    @cached_property
    def request(self) -> Request:
        first = self.points[0]
        end = max(point.end for point in self.points)
        return Request(READ_FUNCTIONS[first.table], first.address, end - first.address, first.width)

    def bytes_of(self, point: Point, data: bytes) -> bytes:
        start = point.address - self.request.address
        if point.table in BIT_TABLES:
            return bytes((0, data[start // 8] >> start % 8 & 1))
        return data[start * point.width : (start + point.count) * point.width]

    def split(self) -> list["Block"]:
        """Smaller blocks for a device that refuses this one: at the holes if it has any, else in half."""
        parts = plan_reads(self.points)
        if len(parts) > 1 or len(self.points) == 1:
            return parts
        middle = len(self.points) // 2
        return [Block(self.points[:middle]), Block(self.points[middle:])]


def plan_reads(points: Iterable[Point], largest: int = MOST_REGISTERS, bridge: int = 0) -> list[Block]:
    """Merge points that lie at most `bridge` addresses apart into requests of at most `largest` registers."""
    groups: list[list[Point]] = []
    end = 0
    for point in sorted(points, key=lambda point: (point.table, point.address, point.count)):
        first = groups[-1][0] if groups else None
        most = _MOST_BITS if point.table in BIT_TABLES else min(largest, 2 * MOST_REGISTERS // point.width)
        if (
            first is not None
            and (first.table, first.width) == (point.table, point.width)
            and point.address - end <= bridge
            and point.end - first.address <= most
        ):
            groups[-1].append(point)
            end = max(end, point.end)
        else:
            groups.append([point])
            end = point.end
    return [Block(tuple(group)) for group in groups]
