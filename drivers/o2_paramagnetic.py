"""Paramagnetic analyser of dry oxygen, modelled on ABB's AO2000."""

from drivers.analyser import Analyser


class O2Paramagnetic(Analyser):
    measurement = "o2"
    default_gap = 0.55  # ABB asks for more than 500 ms between requests
    default_poll = 1.5  # the value and the states are two requests
    default_flush = 60.0
