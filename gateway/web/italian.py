ITALIAN: dict[str, str] = {}
