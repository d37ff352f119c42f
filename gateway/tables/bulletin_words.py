"""What a bulletin's headings and cells mean."""

import re

from gateway.calc.components import COMPONENTS
from gateway.tables.names import component_named, split_unit, squash
from gateway.tables.numbers import looks_numeric

_DENSITY = re.compile(r"(gas)?(density|densita|massavolumica)(assoluta)?(kg.*)?")
_VOLUME = re.compile(r"(gas)?(volumes?|volumi|consumo|consumption)(gas)?(in)?(k?[sn]?m[3c])?|k?[sn]m[3c]")
BY_MASS = re.compile(r"peso|massa|mass|weight|wt|\bw/w\b|\bm/m\b", re.IGNORECASE)
FUEL_PREFIX = re.compile(r"^\s*(syn)?gas\.", re.IGNORECASE)


def meaning_of(heading: str) -> str | None:
    """A component, 'density' or 'volume'."""
    name = squash(split_unit(heading[:200])[0])
    if _DENSITY.fullmatch(name):
        return "density"
    return "volume" if _VOLUME.fullmatch(name) else component_named(FUEL_PREFIX.sub("", heading))


def is_component(heading: str) -> bool:
    return meaning_of(heading) in COMPONENTS


def below_detection(cell: str) -> str:
    return "0" if cell.lstrip().startswith("<") and looks_numeric(cell) else cell
