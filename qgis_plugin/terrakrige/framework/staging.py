"""Make a vector file appear whole or not at all."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

from osgeo import gdal, ogr

from ..binding import RefusedError
from .run import Run
from .tables import for_spreadsheets
from .writing import Features, write_file

MOST_SQLITE_FIELDS = 1998
SHAPEFILE_EXTRAS = (".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx")


def _leftovers(path: Path) -> list[Path]:
    """Return the companions of an earlier file of this name, which would be taken for the new one's."""
    if path.suffix.lower() == ".shp":
        return [path.with_suffix(extension) for extension in SHAPEFILE_EXTRAS]
    return [path.with_name(path.name + journal) for journal in ("-wal", "-shm")]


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
    except RuntimeError:  # Another plugin may have turned GDAL's exceptions on.
        return False


def publish(run: Run, path: Path, features: Features) -> None:
    """Write features in a hidden folder beside `path`, then move them into place."""
    extension = path.suffix.lower()
    if extension in (".gpkg", ".sqlite") and len(features.columns) > MOST_SQLITE_FIELDS:
        raise RefusedError(f"{path.name} holds {MOST_SQLITE_FIELDS} fields, not {len(features.columns)}. Use a .csv.")
    if extension in (".csv", ".tsv"):
        features = for_spreadsheets(features)
    rows = list(features.rows)
    features = replace(features, rows=rows)
    try:
        with tempfile.TemporaryDirectory(prefix=".terrakrige-", dir=path.parent) as folder:
            staged = Path(folder, path.name)
            write_file(run, str(staged), features, _geopackage_options(features) if extension == ".gpkg" else [])
            if rows and not _reads_back(staged, len(rows)):
                raise RefusedError(f"{path} cannot be written in full. Free some space, or choose another format.")
            for leftover in _leftovers(path):
                leftover.unlink(missing_ok=True)
            for part in sorted(Path(folder).iterdir(), key=staged.__eq__):  # The main file goes last.
                part.replace(path.with_name(part.name))
    except OSError as error:
        raise RefusedError(f"{path} cannot be written: {error.strerror}. Choose another folder.") from None
