"""A plant's profile: its keys, its loading and its checks."""
