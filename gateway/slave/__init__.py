"""The read-only Modbus slave that the SME polls."""
