"""The layers and rasters of one request."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..binding import Json
from .grids import read_raster
from .shapes import Kind, features

NAME_FIELD = "name"


def crs_text(crs: Any) -> str | None:
    """Return a CRS of pyproj or rasterio, an EPSG number or a text as the library reads it."""
    if crs is None:
        return None
    return str(crs.to_wkt()) if hasattr(crs, "to_wkt") else f"EPSG:{crs}" if str(crs).isdigit() else str(crs)


@dataclass
class Datasets:
    """Each method adds a dataset, and returns the Layer or Raster that refers to it."""

    crs: str | None = None
    """That of the samples, which any dataset without one is taken to be in."""
    layers: Json = field(default_factory=dict)
    rasters: Json = field(default_factory=dict)
    has_crs: bool = False

    def __post_init__(self) -> None:
        """Note the samples' CRS."""
        self.has_crs = self.crs is not None

    def _reference(self, name: str, crs: Any) -> Json:
        self.has_crs |= crs is not None
        return {"path": name, "crs": crs_text(crs) or self.crs}

    def layer(self, name: str, places: Json, columns: Json, crs: Any) -> Json:
        self.layers[name] = places | {"columns": columns}
        return self._reference(name, crs)

    def shapes(self, name: str, shapes: Any, kind: Kind) -> Json:
        names, parts = features(name, shapes, kind)
        return self.layer(name, {"shapes": parts}, {NAME_FIELD: names}, getattr(shapes, "crs", None))

    def raster(self, name: str, raster: Any) -> Json:
        self.rasters[name], crs = read_raster(f'The raster "{name}"', raster)
        return self._reference(name, crs) | {"name": name}
