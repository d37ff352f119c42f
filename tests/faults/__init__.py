"""Field failures, each injected for real. The numbers are those of the table in docs/testing.md."""
