"""The read-only status page, the snapshot as JSON, and the metrics."""
