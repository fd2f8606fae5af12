"""Write the GeoPackages and GeoTIFFs of the sample data."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from osgeo import gdal, ogr, osr

gdal.UseExceptions()
# A fixed time stamp, so that making a GeoPackage again does not change it.
gdal.SetConfigOption("OGR_CURRENT_DATE", "2000-01-01T00:00:00.000Z")

Floats = NDArray[np.float64]
Layer = tuple[Sequence[ogr.Geometry], Mapping[str, Sequence[object]]]
"""Geometries, and the attribute columns by name."""

NODATA = -9999.0
FIELD_TYPES = {"f": ogr.OFTReal, "i": ogr.OFTInteger, "U": ogr.OFTString}


def reference(epsg: int) -> osr.SpatialReference:
    """Return the CRS with this EPSG code."""
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    return crs


def shape(template: str, vertices: Iterable[Sequence[float]]) -> ogr.Geometry:
    """Return the geometry whose WKT is `template` with the vertices in place of `{}`."""
    text = ", ".join(f"{x:.17g} {y:.17g}" for x, y in vertices)
    return ogr.CreateGeometryFromWkt(template.format(text))


def points(sites: Floats) -> list[ogr.Geometry]:
    """Return a point for each row of `sites`."""
    return [shape("POINT ({})", [site]) for site in sites]


def write_layers(path: Path, epsg: int, layers: Mapping[str, Layer]) -> None:
    """Write a new GeoPackage, in which NaN becomes NULL."""
    path.unlink(missing_ok=True)
    package = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    package.StartTransaction()
    for name, (geometries, columns) in layers.items():
        layer = package.CreateLayer(name, reference(epsg), geometries[0].GetGeometryType(), ["SPATIAL_INDEX=NO"])
        arrays = {field: np.asarray(values) for field, values in columns.items()}
        for field, values in arrays.items():
            layer.CreateField(ogr.FieldDefn(field, FIELD_TYPES[values.dtype.kind]))
        for row, geometry in enumerate(geometries):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(geometry)
            for field, values in arrays.items():
                feature[field] = values[row].item()
            layer.CreateFeature(feature)
    package.CommitTransaction()


def cell_centres(left: float, top: float, cell: float, columns: int, rows: int) -> Floats:
    """Return the centres of a north-up grid, with shape (rows, columns, 2)."""
    x = left + cell * (np.arange(columns) + 0.5)
    y = top - cell * (np.arange(rows) + 0.5)
    return np.stack(np.meshgrid(x, y), axis=-1)


def write_raster(path: Path, epsg: int, left: float, top: float, cell: float, values: Floats) -> None:
    """Write a north-up GeoTIFF in which NaN becomes no-data."""
    rows, columns = values.shape
    driver = gdal.GetDriverByName("GTiff")
    raster = driver.Create(str(path), columns, rows, 1, gdal.GDT_Float64, ["COMPRESS=DEFLATE", "PREDICTOR=3"])
    raster.SetGeoTransform((left, cell, 0, top, 0, -cell))
    raster.SetSpatialRef(reference(epsg))
    raster.GetRasterBand(1).SetNoDataValue(NODATA)
    raster.GetRasterBand(1).WriteArray(np.nan_to_num(values, nan=NODATA))
