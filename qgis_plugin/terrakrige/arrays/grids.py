"""Rasters from xarray, and maps for it, georeferenced as rioxarray expects."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..binding import InvalidInputError, Json
from .values import Floats, floats

GRID_MAPPING = "spatial_ref"
EASTWARD = {"x", "lon", "longitude", "easting"}
SECONDS_PER_DAY = 86_400
UNEVENNESS = 0.01
"""The share of a cell by which a coordinate may be off, as one in single precision is."""


def is_raster(values: Any) -> bool:
    """Return whether something is a DataArray of more than one dimension."""
    return hasattr(values, "coords") and len(values.dims) > 1


def _band(name: str, raster: Any) -> Any:
    """Return a raster's one band, with the dimensions y and x in this order."""
    if hasattr(raster, "data_vars"):
        raster = next(filter(is_raster, raster.data_vars.values()), None)
    band = raster.squeeze() if is_raster(raster) else None
    if band is None or band.ndim != 2 or not all(dimension in band.coords for dimension in band.dims):
        raise InvalidInputError(
            f"{name} is no single raster. Give a DataArray with two dimensions, y and x, and coordinates for both."
        )
    return band.T if str(band.dims[0]).lower() in EASTWARD else band


def _edge_and_step(name: str, centres: Floats) -> tuple[float, float]:
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    if not np.all(abs(centres - centres[0] - step * np.arange(len(centres))) < UNEVENNESS * abs(step)):
        raise InvalidInputError(f"The cells of {name} are not evenly spaced. Resample it to a regular grid.")
    return float(centres[0] - step / 2), float(step)


def read_raster(name: str, raster: Any) -> tuple[Json, Any]:
    """Return a raster as a request has it, and its CRS if it has one."""
    band = _band(name, raster)
    (top, down), (left, right) = (_edge_and_step(name, floats(name, band[dimension])) for dimension in band.dims)
    # A raster that was opened without masking keeps these among its attributes.
    cells = floats(name, band)
    cells[cells == band.attrs.get("_FillValue", np.nan)] = np.nan
    cells = cells * band.attrs.get("scale_factor", 1) + band.attrs.get("add_offset", 0)
    mapping = band.encoding.get("grid_mapping") or band.attrs.get("grid_mapping") or GRID_MAPPING
    reference = band.coords[mapping].attrs if mapping in band.coords else {}
    crs = reference.get("crs_wkt") or reference.get("spatial_ref") or band.attrs.get("crs")
    rows, columns = cells.shape
    return {"cells": cells, "columns": columns, "rows": rows, "geotransform": [left, right, 0, top, 0, down]}, crs


def import_xarray() -> Any:
    """Return the module, which only grids need."""
    try:
        import xarray
    except ImportError:
        raise ImportError(
            "A grid is an xarray Dataset: pip install xarray. Or predict at its cells' centres."
        ) from None
    return xarray


def dataset(answer: Json, like: Any = None) -> Any:
    """Return the maps of an answer. Given a raster that they are `like`, they have its very coordinates."""
    first = next(iter(answer["maps"].values()))
    shape, (left, right, _, top, _, down) = (first["rows"], first["columns"]), first["geotransform"]
    if like is None:
        axes = {"y": top + down * (np.arange(shape[0]) + 0.5), "x": left + right * (np.arange(shape[1]) + 0.5)}
    else:
        band = _band("like", like)
        axes = {dimension: band[dimension].values for dimension in band.dims}
    reference = {"GeoTransform": " ".join(map(str, first["geotransform"]))}
    if answer["crs"]:
        reference |= {"crs_wkt": answer["crs"], "spatial_ref": answer["crs"]}
    coordinates: Json = {name: (name, centres, {"axis": axis}) for (name, centres), axis in zip(axes.items(), "YX")}
    coordinates[GRID_MAPPING] = ((), 0, reference)
    encoding = {"grid_mapping": GRID_MAPPING, "_FillValue": np.nan}
    slices = {name: np.array(values) for name, values in answer["axes"]}
    if answer["is_dated"]:
        slices["time"] = np.round(slices["time"] * SECONDS_PER_DAY).astype("datetime64[s]").astype("datetime64[ns]")
    dimensions, sizes = (*slices, *axes), (*map(len, slices.values()), *shape)
    maps: Json = {
        name: (dimensions, each["cells"].reshape(sizes), {}, encoding) for name, each in answer["maps"].items()
    }
    return import_xarray().Dataset(maps, slices | coordinates)
