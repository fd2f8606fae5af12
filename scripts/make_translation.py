"""Write the plugin's texts for Qt Linguist. Usage: make_translation.py LANGUAGE, such as de.

The file is qgis_plugin/terrakrige/i18n/terrakrige_LANGUAGE.ts. Translations that it already has are kept.
"""

import ast
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import headless

PLUGIN = headless.ROOT / "qgis_plugin/terrakrige"


def literal_texts() -> Iterator[str]:
    """Yield what the code passes to `tr` as it stands."""
    for path in sorted(PLUGIN.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                yield from (each.value for each in node.args if isinstance(each, ast.Constant))


def declared_texts() -> Iterator[str]:
    """Yield the texts of the algorithms' declarations, which are translated as they are shown."""
    from terrakrige.algorithms import ALGORITHMS
    from terrakrige.framework.algorithm import THREADS

    for algorithm in ALGORITHMS:
        yield from (algorithm.title, algorithm.section.value, *algorithm.paragraphs())
        yield from (figure.label for figure in algorithm.figures)
        for parameter in (*algorithm.parameters, THREADS):
            yield from (parameter.label, parameter.help, *getattr(parameter, "options", {}).values())


def texts() -> list[str]:
    """Return each text once. QGIS must be running."""
    return list(dict.fromkeys([*literal_texts(), *declared_texts()]))


def write(path: Path, language: str) -> None:
    """Write or renew one language's file."""
    from terrakrige.translation import CONTEXT

    messages = ElementTree.parse(path).iter("message") if path.exists() else ()
    known = {message.findtext("source"): message for message in messages}
    root = ElementTree.Element("TS", version="2.1", language=language)
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = CONTEXT
    for text in texts():
        if text not in known:
            known[text] = ElementTree.Element("message")
            ElementTree.SubElement(known[text], "source").text = text
            ElementTree.SubElement(known[text], "translation", type="unfinished")
        context.append(known[text])
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as home:
        application = headless.start(Path(home))
        write(PLUGIN / f"i18n/terrakrige_{sys.argv[1]}.ts", sys.argv[1])
        application.exitQgis()
