"""The SQLite archive: writing it, and reading it back for export, replay and reports."""
