"""Files that ship with the plugin."""

from .binding import FOLDER

ICON = FOLDER / "pictures" / "icon.svg"
CONVENTIONS = FOLDER / "pictures" / "conventions.svg"
SAMPLES = FOLDER / "samples"
KNOWN_MAP = SAMPLES / "known_map.json"
TRANSLATIONS = FOLDER / "i18n"
MANUAL = FOLDER / "manual"


def manual_url(page: str = "index", anchor: str = "") -> str:
    """Return the address of a page of the manual, which packaging makes from docs/."""
    return (MANUAL / f"{page}.html").as_uri() + (f"#{anchor}" if anchor else "")
