"""Yamatake (Azbil) HGC303 natural-gas chromatograph."""

from drivers.chromatograph import Chromatograph


class Hgc303(Chromatograph):
    default_cycle = 300.0
