"""What the plugin is running on, and a small map whose right values are known."""

from __future__ import annotations

import json
import math
import os
import platform
import struct
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from osgeo import gdal
from qgis.core import Qgis
from qgis.PyQt.QtCore import QT_VERSION_STR

from . import binding, resources

TOLERANCE = 1e-6


@dataclass
class Findings:
    """Facts by their labels, and the reason if the test failed."""

    facts: dict[str, str] = field(default_factory=dict)
    failure: str = ""

    def text(self) -> str:
        """Return the findings as lines to paste into a report."""
        verdict = f"failed. {self.failure}" if self.failure else "passed"
        return "\n".join(f"{label}: {fact}" for label, fact in (self.facts | {"Self-test": verdict}).items())


def _known_map_error(library: binding.Library, folder: Path) -> float:
    """Export samples in degrees to a projected study, krige them, and return the largest gap to the known values."""
    known = json.loads(resources.KNOWN_MAP.read_text(encoding="utf-8"))
    samples, study = folder / "échantillons.csv", str(folder / "étude.gpkg")
    samples.write_text("\n".join(",".join(map(str, row)) for row in [["x", "y", "value"], *known["samples"]]))
    source = {"input": {"path": str(samples)}, "x_field": "x", "y_field": "y", "value": "value", **known["crs"]}
    library.run("export", {"source": source, "output": study})
    maps = {name: str(folder / f"{name}.tif") for name in ("prediction", "variance")}
    library.run("krige", {"study": study, "model": known["model"], "grid": known["grid"], "maps": maps})
    gaps = []
    for name, path in maps.items():
        cells = struct.unpack(f"{len(known[name])}d", gdal.Open(path).ReadRaster())
        gaps += [abs(cell - right) for cell, right in zip(cells, known[name])]
    return float(max(gaps, key=lambda gap: (math.isnan(gap), gap)))


def examine() -> Findings:
    """Gather the facts as far as they can be had, and check the known map."""
    findings = Findings(
        {
            "Terrakrige": f"{binding.plugin_version()}, {binding.FOLDER}",
            "QGIS": f"{Qgis.QGIS_VERSION}, with Qt {QT_VERSION_STR} and Python {platform.python_version()}",
            "System": platform.platform(),
            "Library": str(binding.library_path()),
        }
    )
    try:
        library = binding.library()
        about = library.run("about", {})
        findings.facts |= {
            "Built for": f"{about['platform']}, with {about['threads']} threads here",
            "GDAL": "{version}, {path}".format(**about["gdal"]),
            "PROJ": "{version}, {path}".format(**about["proj"]),
            "PROJ's data": os.pathsep.join(about["proj_data"]),
        }
        with tempfile.TemporaryDirectory(prefix="terrakrige-") as folder:
            error = _known_map_error(library, Path(folder))
    except (binding.TerrakrigeError, OSError) as failure:
        findings.failure = str(failure)
        return findings
    findings.facts["Known map"] = f"the largest error is {error:.1e}, and the limit is {TOLERANCE:.0e}"
    if not error <= TOLERANCE:
        findings.failure = "The known map came out wrong. Do not trust results on this system, and report these lines."
    return findings
