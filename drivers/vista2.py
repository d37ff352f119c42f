"""ABB Vista II syngas chromatograph, through a VistaGateway.

Its sample time marks a new analysis. A new-data flag is never used: on this family it may clear itself between polls.
"""

from drivers.chromatograph import Chromatograph


class Vista2(Chromatograph):
    default_cycle = 480.0
