"""Reading the files that people type: maps, profiles and scenarios."""
