"""The gateway: profile, calculation, slave, archive, page and commands."""
