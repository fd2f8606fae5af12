"""Files that ship with the plugin."""

from .binding import FOLDER

ICON = FOLDER / "pictures" / "icon.svg"
CONVENTIONS = FOLDER / "pictures" / "conventions.svg"
SAMPLE_PROJECT = FOLDER / "samples" / "meuse.qgs"
KNOWN_MAP = FOLDER / "samples" / "known_map.json"
