"""Hardware in the loop: emulated instruments on real Modbus servers, a simulated plant behind them, and faults."""
