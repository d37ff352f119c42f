"""The calculation: numpy functions with no I/O and no clock. `gateway.calc.stack.evaluate` is the way in."""
