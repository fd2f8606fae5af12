"""Write a table to a vector file, and make sure that all of it is there."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from osgeo import gdal, ogr

from ..binding import RefusedError
from .run import Run
from .tables import for_spreadsheets
from .writing import Features, write_file

MOST_SQLITE_FIELDS = 1998


def _geopackage_options(features: Features) -> list[str]:
    """Name a GeoPackage's own columns so that the user's `fid` and `geom` keep their values, and rows their order."""
    names = [column.name().lower() for column in features.columns]
    options = ["GEOMETRY_NAME=terrakrige_geometry"] if "geom" in names else []
    if "fid" in names:
        column = names.index("fid")
        ids = [attributes[column] for _, attributes in features.rows]
        if not all(type(each) is int and each > 0 for each in ids) or ids != sorted(set(ids)):
            options.append("FID=terrakrige_fid")
    return options


def _reads_back(path: Path, rows: int) -> bool:
    """Tell whether every row can be read. QGIS does not report a failure that comes only as a file is closed."""
    if path.suffix.lower() == ".csv":
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 1))
            if file.read() != b"\n":
                return False
    try:
        dataset = ogr.Open(str(path))
        layer = dataset.GetLayer(0) if dataset else None
        gdal.ErrorReset()
        return layer is not None and sum(1 for _ in layer) == rows and gdal.GetLastErrorType() < gdal.CE_Failure
    except (OSError, RuntimeError):  # Another plugin may have turned GDAL's exceptions on.
        return False


def write_table(run: Run, path: Path, features: Features) -> None:
    """Write features to the path that the library has staged for them."""
    extension = path.suffix.lower()
    if extension in (".gpkg", ".sqlite") and len(features.columns) > MOST_SQLITE_FIELDS:
        raise RefusedError(f"{path.name} holds {MOST_SQLITE_FIELDS} fields, not {len(features.columns)}. Use a .csv.")
    if extension in (".csv", ".tsv"):
        features = for_spreadsheets(features)
    rows = list(features.rows)
    features = replace(features, rows=rows)
    write_file(run, str(path), features, _geopackage_options(features) if extension == ".gpkg" else [])
    if rows and not _reads_back(path, len(rows)):
        raise RefusedError(f"{path.name} cannot be written in full. Free some space, or choose another format.")
