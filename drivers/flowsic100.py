"""SICK FLOWSIC100 ultrasonic stack flowmeter.

During its periodic zero and span check the output may show the check values, and it needs a moment to come back.
"""

from drivers.analyser import Analyser


class Flowsic100(Analyser):
    measurement = "velocity"
    default_flush = 10.0
