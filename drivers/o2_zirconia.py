"""Zirconia analyser of wet or dry oxygen, on Modbus or as 4-20 mA through an I/O module."""

from drivers.analyser import Analyser


class O2Zirconia(Analyser):
    measurement = "o2"
    default_flush = 30.0
