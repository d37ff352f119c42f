"""The four plants as YAML, and the JSON Schema of a profile."""

from pathlib import Path

PLANTS = ("brindisi", "ferrera", "mantova", "ravenna")
SCHEMA = Path(__file__).parent / "profile.schema.json"


def path_of(plant: str) -> Path:
    return Path(__file__).parent / f"{plant}.yaml"
