"""Write docs/algorithms.md from the algorithms' own declarations and help."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import headless

if TYPE_CHECKING:
    from terrakrige.framework.algorithm import Algorithm
    from terrakrige.framework.parameter import Parameter

PAGE = headless.ROOT / "docs/algorithms.md"
INTRODUCTION = """\
# Algorithms

<!-- scripts/make_reference.py writes this page from the algorithms' help. -->

The id of each is `terrakrige:` and the name below. A choice takes its word, or its index from 0 in the order below, as
an Enum input of the modeler gives it.

![Azimuth and ratio](../qgis_plugin/terrakrige/pictures/conventions.svg)

- Directions are azimuths: degrees clockwise from grid north, along the major axis.
- Distances are in the units of the study's CRS. An extent or a place without a CRS is in the study's too.
- Rasters hold the value at each cell's centre. A grid is in its template's CRS, or else in the study's.
  Longitude and latitude are the exception: an extent and a cell size in degrees give a grid in degrees.
- An output whose default is "temporary" is written unless you pass `None` for it; a study or a model always is.
  Other optional outputs are made only when you name a destination.
- Every algorithm but the self-test takes `THREADS`: 0 for all cores, or unset for the provider's setting in the
  Processing options.
"""


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a Markdown table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))


def row(parameter: "Parameter") -> list[str]:
    """Return a parameter's name, default and meaning."""
    default = "" if parameter.default is None else f"`{parameter.default}`"
    default = "required" if parameter.required else "temporary" if getattr(parameter, "by_default", False) else default
    options = ", ".join(f"`{option}`" for option in getattr(parameter, "options", ()))
    meaning = f"**{parameter.label}.** {parameter.help}".replace("x*y", r"x\*y")
    return [f"`{parameter.name}`", default, f"{meaning} One of {options}." if options else meaning]


def section(algorithm: "type[Algorithm]") -> Iterator[str]:
    """Return the paragraphs about one algorithm."""
    from terrakrige.framework.outputs import Output

    yield f"## {algorithm.task}"
    yield f"In the toolbox: {algorithm.section.value} > {algorithm.title}."
    yield from algorithm.paragraphs()
    inputs = [each for each in algorithm.parameters if not isinstance(each, Output) and not each.hidden]
    outputs = [row(each) for each in algorithm.parameters if isinstance(each, Output)]
    for heading, rows in (
        ("input", [row(each) for each in inputs if not each.advanced]),
        ("advanced input", [row(each) for each in inputs if each.advanced]),
        ("output", outputs + [[f"`{figure.name}`", "", f"{figure.label}."] for figure in algorithm.figures]),
    ):
        if rows:
            yield table((heading, "default", "meaning"), rows)


def reference() -> str:
    """Return the page. QGIS must be running."""
    from terrakrige.algorithms import ALGORITHMS

    listed = sorted(ALGORITHMS, key=lambda each: (each.section.value, each.title))
    index = table(("id", "what it does"), [(f"[`{each.task}`](#{each.task})", each.paragraphs()[0]) for each in listed])
    return "\n\n".join([INTRODUCTION.rstrip(), index, *(text for each in listed for text in section(each))]) + "\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        application = headless.start(Path(home))
        PAGE.write_text(reference(), encoding="utf-8")
        application.exitQgis()
