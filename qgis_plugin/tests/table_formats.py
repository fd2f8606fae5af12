"""Writes one table in each format. A cell is None, a number, a text or a date, and keeps its type where it can."""

import csv
import datetime
import json
import zipfile
from xml.sax.saxutils import escape

from osgeo import ogr

OOXML = "http://schemas.openxmlformats.org"
ODF = "urn:oasis:names:tc:opendocument:xmlns"


def text(cell, decimal="."):
    return "" if cell is None else str(cell).replace(".", decimal) if isinstance(cell, float) else str(cell)


def delimited(path, rows, delimiter=",", decimal="."):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([text(cell, decimal) for cell in row] for row in rows)


def _zipped(path, parts):
    with zipfile.ZipFile(path, "w") as book:
        for name, content in parts.items():
            book.writestr(name, content)


def xlsx(path, rows, beyond=""):
    """`beyond` is XML for further rows."""

    def cell(place, value):
        if isinstance(value, datetime.date):
            return f'<c r="{place}" s="1"><v>{(value - datetime.date(1899, 12, 30)).days}</v></c>'
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'

    def link(kind, target):
        relation = f'<Relationship Id="a" Type="{OOXML}/officeDocument/2006/relationships/{kind}" Target="{target}"/>'
        return f'<Relationships xmlns="{OOXML}/package/2006/relationships">{relation}</Relationships>'

    lines = "".join(
        f'<row r="{number}">{"".join(cell(f"{chr(65 + at)}{number}", value) for at, value in enumerate(row))}</row>'
        for number, row in enumerate(rows, 1)
    )
    main, kind = f'xmlns="{OOXML}/spreadsheetml/2006/main"', "application/vnd.openxmlformats-officedocument"
    _zipped(
        path,
        {
            "[Content_Types].xml": f'<Types xmlns="{OOXML}/package/2006/content-types"><Override '
            f'PartName="/xl/worksheets/sheet1.xml" ContentType="{kind}.spreadsheetml.worksheet+xml"/></Types>',
            "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
            "xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/sheet1.xml"),
            "xl/workbook.xml": f'<workbook {main} xmlns:r="{OOXML}/officeDocument/2006/relationships">'
            '<sheets><sheet name="results" sheetId="1" r:id="a"/></sheets></workbook>',
            "xl/styles.xml": f'<styleSheet {main}><cellXfs><xf/><xf numFmtId="14"/></cellXfs></styleSheet>',
            "xl/worksheets/sheet1.xml": f"<worksheet {main}><sheetData>{lines}{beyond}</sheetData></worksheet>",
        },
    )


def ods(path, rows):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        kind = {str: '"string"', datetime.date: f'"date" office:date-value="{value}"'}
        kind = kind.get(type(value), f'"float" office:value="{value}"')
        return f"<table:table-cell office:value-type={kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"

    lines = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{name}="{ODF}:{name}:1.0"' for name in ("office", "table", "text"))
    _zipped(
        path,
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{ODF}:manifest:1.0"/>',
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="results">{lines}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        },
    )


def geojson(path, rows):
    """A property that is None is left out."""
    header, *body = rows
    properties = [{name: cell for name, cell in zip(header, row) if cell is not None} for row in body]
    features = [{"type": "Feature", "geometry": None, "properties": own} for own in properties]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}, default=str))


def with_ogr(driver, options=()):
    """Return a writer whose columns have one type each, and whose empty cells are left unset."""

    def write(path, rows):
        header, *body = rows
        file = ogr.GetDriverByName(driver).CreateDataSource(str(path))
        layer = file.CreateLayer(path.stem, geom_type=ogr.wkbPoint, options=list(options))
        for name, *cells in zip(*rows):
            kinds = {type(cell) for cell in cells if cell is not None}
            kind = ogr.OFTReal if kinds <= {int, float} else ogr.OFTString
            layer.CreateField(ogr.FieldDefn(name, kind))
        for row in body:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt("POINT (0 0)"))
            for name, cell in zip(header, row):
                if cell is not None:
                    feature.SetField(name, cell if isinstance(cell, float) else str(cell))
            layer.CreateFeature(feature)

    return write


WRITERS = {
    "commas.csv": delimited,
    "semicolons.csv": lambda path, rows: delimited(path, rows, ";", ","),
    "tabs.tsv": lambda path, rows: delimited(path, rows, "\t"),
    "book.xlsx": xlsx,
    "book.ods": ods,
    "layer.geojson": geojson,
    "layer.gpkg": with_ogr("GPKG"),
    "layer.fgb": with_ogr("FlatGeobuf", ["SPATIAL_INDEX=NO"]),
    "layer.shp": with_ogr("ESRI Shapefile", ["ENCODING=UTF-8"]),
    "layer.sqlite": with_ogr("SQLite", ["LAUNDER=NO"]),
}
