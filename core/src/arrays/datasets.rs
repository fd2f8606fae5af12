//! How a request makes layers and rasters of its arrays.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use geo_types::{Coord, Geometry, GeometryCollection, LineString, Point, Polygon};
use serde::{Deserialize, Serialize};
use terrakrige_geostat::space::Grid;

use crate::error::{Error, Result};
use crate::formats::Cell;
use crate::gis::{Layer, MemoryLayer, MemoryRaster, RasterSource, geotransform, grid_of};

/// The squares of larger coordinates would soon overflow.
const LARGEST_COORDINATE: f64 = 1e60;

/// One of the arrays of a request, or of an answer.
#[derive(Debug, Clone, Copy, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ArrayRef {
    pub array: usize,
}

#[derive(Debug, Deserialize)]
#[serde(untagged)]
enum ArrayColumn {
    Numbers(ArrayRef),
    Texts(Vec<String>),
}

/// A part of a feature. Each array holds x and y by turns.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ArrayShape {
    Point(ArrayRef),
    Line(ArrayRef),
    /// The outline, then those of the holes.
    Polygon(Vec<ArrayRef>),
}

/// A row for each of the points, then one for each of the shapes.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ArrayLayer {
    points: Option<ArrayRef>,
    shapes: Vec<Vec<ArrayShape>>,
    columns: BTreeMap<String, ArrayColumn>,
}

#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ArrayRaster {
    cells: ArrayRef,
    columns: usize,
    rows: usize,
    geotransform: [f64; 6],
}

impl ArrayRaster {
    pub fn new(grid: &Grid, cells: ArrayRef) -> Self {
        Self { cells, columns: grid.columns, rows: grid.rows, geotransform: geotransform(grid) }
    }
}

/// The arrays of a request, and the layers and rasters that it names.
pub struct Datasets<'a> {
    pub arrays: &'a [&'a [f64]],
    pub layers: BTreeMap<String, ArrayLayer>,
    pub rasters: BTreeMap<String, ArrayRaster>,
}

fn malformed(cause: String) -> Error {
    Error::input(cause, "Correct the arrays, or their description in the request")
}

fn named<'a, T>(datasets: &'a BTreeMap<String, T>, path: &Path) -> Result<&'a T> {
    datasets.get(&*path.to_string_lossy()).ok_or_else(|| {
        Error::input(
            format!("\"{}\" is not among the arrays that were given", path.display()),
            "Load it and pass its content, since kriging on arrays opens no layer or raster",
        )
    })
}

impl Datasets<'_> {
    /// Gives layers and rasters the content that their paths name.
    pub fn attach(&self, (layers, rasters): (Vec<&mut Layer>, Vec<&mut RasterSource>)) -> Result<()> {
        for layer in layers {
            layer.memory = Some(self.layer(named(&self.layers, &layer.path)?)?);
        }
        for raster in rasters {
            raster.memory = Some(self.raster(named(&self.rasters, &raster.path)?)?);
            raster.temporary = true;
        }
        Ok(())
    }

    pub fn raster(&self, raster: &ArrayRaster) -> Result<Arc<MemoryRaster>> {
        let ArrayRaster { columns, rows, geotransform, .. } = *raster;
        let cells = self.numbers(raster.cells)?;
        if cells.is_empty() || columns.checked_mul(rows) != Some(cells.len()) {
            return Err(malformed(format!("A raster of {columns} x {rows} cells has {} values", cells.len())));
        }
        let grid = grid_of(geotransform, columns, rows)
            .ok_or_else(|| malformed(format!("The cells of the geotransform {geotransform:?} have no area")))?;
        let cells = cells.iter().map(|&cell| if cell.is_finite() { cell } else { f64::NAN }).collect();
        Ok(Arc::new(MemoryRaster { grid, cells }))
    }

    fn layer(&self, layer: &ArrayLayer) -> Result<Arc<MemoryLayer>> {
        let points = layer.points.map_or(Ok(Vec::new()), |points| self.places(points))?;
        let mut geometries: Vec<_> = points.into_iter().map(|point| Some(Point(point).into())).collect();
        for parts in &layer.shapes {
            let parts = parts.iter().map(|part| self.geometry(part)).collect::<Result<_>>()?;
            geometries.push(Some(Geometry::GeometryCollection(GeometryCollection(parts))));
        }
        let mut columns = Vec::new();
        for (name, column) in &layer.columns {
            let cells = self.cells(column)?;
            if cells.len() != geometries.len() {
                let cause = format!("The column \"{name}\" has {} values for {} rows", cells.len(), geometries.len());
                return Err(malformed(cause));
            }
            columns.push((name.clone(), cells));
        }
        Ok(Arc::new(MemoryLayer { geometries, columns }))
    }

    fn cells(&self, column: &ArrayColumn) -> Result<Vec<Cell>> {
        let number = |&number: &f64| if number.is_finite() { Cell::Number(number) } else { Cell::Empty };
        let text = |text: &String| if text.is_empty() { Cell::Empty } else { Cell::Text(text.clone()) };
        Ok(match column {
            ArrayColumn::Numbers(numbers) => self.numbers(*numbers)?.iter().map(number).collect(),
            ArrayColumn::Texts(texts) => texts.iter().map(text).collect(),
        })
    }

    fn geometry(&self, shape: &ArrayShape) -> Result<Geometry> {
        let line = |vertices: ArrayRef, fewest: usize| match self.places(vertices)? {
            places if places.len() >= fewest => Ok(LineString(places)),
            places => Err(malformed(format!("A shape has {} vertices, and needs {fewest}", places.len()))),
        };
        Ok(match shape {
            ArrayShape::Point(place) => Point(line(*place, 1)?[0]).into(),
            ArrayShape::Line(vertices) => line(*vertices, 2)?.into(),
            ArrayShape::Polygon(rings) => {
                let mut rings = rings.iter().map(|&ring| line(ring, 3));
                let outline = rings.next().ok_or_else(|| malformed("A polygon has no outline".into()))??;
                Polygon::new(outline, rings.collect::<Result<_>>()?).into()
            }
        })
    }

    fn places(&self, array: ArrayRef) -> Result<Vec<Coord>> {
        let numbers = self.numbers(array)?;
        if let Some(number) = numbers.iter().find(|number| number.is_nan() || number.abs() > LARGEST_COORDINATE) {
            return Err(Error::input(format!("A coordinate is {number:e}"), "Correct it, or leave its row out"));
        }
        match numbers.as_chunks::<2>() {
            (pairs, []) => Ok(pairs.iter().map(|&pair| pair.into()).collect()),
            _ => Err(malformed(format!("{} coordinates do not make pairs of x and y", numbers.len()))),
        }
    }

    fn numbers(&self, ArrayRef { array }: ArrayRef) -> Result<&[f64]> {
        let missing = || malformed(format!("There is no array {array} among the {} given", self.arrays.len()));
        self.arrays.get(array).copied().ok_or_else(missing)
    }
}
