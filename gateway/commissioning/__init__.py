"""Tools for matching a real instrument: probe it, search its registers, scan its line."""
