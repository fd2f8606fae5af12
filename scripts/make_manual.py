"""Turn the README and docs/ into the HTML manual that ships in the ZIP."""

import re
from html import escape
from pathlib import Path

import markdown

ROOT = Path(__file__).resolve().parents[1]
STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1d2733; background: #fff; max-width: 920px; margin: 2rem auto;
       padding: 0 1rem; }
img { max-width: 100%; }
pre { background: #f3f5f7; padding: .7rem; overflow-x: auto; }
table { border-collapse: collapse; }
th, td { text-align: left; vertical-align: top; padding: .25rem 1rem .25rem 0; border-bottom: 1px solid #e0e5ea; }
"""


def sources() -> dict[Path, str]:
    """Return each file's place in the manual."""
    pages = {path: f"{path.stem}.html" for path in (ROOT / "docs").glob("*.md")}
    pictures = [*(ROOT / "docs/images").iterdir(), ROOT / "qgis_plugin/terrakrige/pictures/conventions.svg"]
    others = {ROOT / "README.md": "index.html", ROOT / "test_layers/README.md": "data.html"}
    return pages | others | {path: f"images/{path.name}" for path in pictures}


def page(path: Path, places: dict[Path, str]) -> str:
    """Return a page. A link to a file that the manual lacks becomes plain text."""

    def relinked(link: re.Match[str]) -> str:
        if not link["target"] or "://" in link["target"]:
            return link[0]
        place = places.get((path.parent / link["target"]).resolve())
        return f"{link['picture']}[{link['text']}]({place}{link['anchor']})" if place else link["text"]

    text = path.read_text(encoding="utf-8")
    text = re.sub(r"(?P<picture>!?)\[(?P<text>[^\[\]]+)\]\((?P<target>[^)#\s]*)(?P<anchor>[^)\s]*)\)", relinked, text)
    body = markdown.markdown(text, extensions=["tables", "fenced_code", "toc"])
    head = f'<meta charset="utf-8"><title>{escape(text.splitlines()[0].lstrip("# "))}</title><style>{STYLE}</style>'
    return f'<!DOCTYPE html><html lang="en">{head}<nav><a href="index.html#manual">Contents</a></nav>{body}</html>'


def manual() -> dict[str, bytes]:
    """Return the manual's files by their place in it."""
    places = sources()
    return {
        place: page(path, places).encode() if path.suffix == ".md" else path.read_bytes()
        for path, place in places.items()
    }
