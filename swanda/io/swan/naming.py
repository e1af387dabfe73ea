"""The files that a deck names."""

from pathlib import Path

from swanda.io.guard.scope import note_inputs


def find_file(folder: Path, name: str) -> Path | None:
    """A deck from Windows may have backslashes in its paths, and names in another letter case."""
    place = folder / name.replace("\\", "/")
    try:
        if not place.is_file():
            parts, place = place.parts[bool(place.anchor) :], Path(place.anchor)
            for part in parts:
                entries = () if (place / part).exists() else place.iterdir()
                alike = [entry for entry in entries if entry.name.lower() == part.lower()]
                place = alike[0] if len(alike) == 1 else place / part
        if not place.is_file():
            return None
    except (OSError, ValueError):
        return None
    note_inputs([place])
    return place
