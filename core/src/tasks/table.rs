//! Tables in answers, which the caller turns into layers.

use geo_types::{Coord, LineString, Polygon};
use serde::Serialize;
use serde_json::{Value, json};
use terrakrige_geostat::derive::Contour;

use super::Context;
use crate::error::Result;
use crate::files::Staged;
use crate::formats::inert;
use crate::gis::{ColumnKind, Crs, Georeference, NewLayer, ShapeKind, write_geopackage};
use crate::mapping::{StagedMaps, Targets};
use crate::parameters::Parameters;
use crate::study::Study;

#[derive(Debug, Serialize)]
struct TableColumn {
    name: String,
    #[serde(rename = "type")]
    kind: ColumnKind,
    values: Vec<Value>,
}

#[derive(Debug, Default, Serialize)]
pub struct Table {
    columns: Vec<TableColumn>,
    geometry: Option<ShapeKind>,
    /// The x and y of each vertex in turn.
    shapes: Vec<Vec<f64>>,
    /// For each polygon, its inner rings in the same form.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    holes: Vec<Vec<Vec<f64>>>,
    crs: Option<String>,
}

fn flat(vertices: impl IntoIterator<Item = Coord>) -> Vec<f64> {
    vertices.into_iter().flat_map(|point| [point.x, point.y]).collect()
}

impl Table {
    /// A table with a shape for each row.
    pub fn of<S: IntoIterator<Item = Coord>>(
        geometry: ShapeKind,
        shapes: impl IntoIterator<Item = S>,
        crs: Option<&Crs>,
    ) -> Self {
        let shapes = shapes.into_iter().map(flat).collect();
        Self { geometry: Some(geometry), shapes, crs: crs.map(|crs| crs.wkt.clone()), ..Self::default() }
    }

    /// Some points of a study's plane, in the CRS that its samples came in.
    pub fn of_points(points: &[Coord], study: &Study) -> Result<Self> {
        let crs = study.samples_crs();
        let outward = study.plane.outward(crs)?;
        Ok(Self::of(ShapeKind::Point, points.iter().map(|&point| [outward.apply(point)]), crs))
    }

    /// Some polygons of a plane, in another CRS.
    pub fn of_polygons<'a>(
        polygons: impl IntoIterator<Item = &'a Polygon>,
        plane: &Georeference,
        crs: Option<&Crs>,
    ) -> Result<Self> {
        let outward = plane.outward(crs)?;
        let (outer, inner): (Vec<_>, Vec<_>) =
            polygons.into_iter().map(|polygon| outward.apply_to_polygon(polygon).into_inner()).unzip();
        let holes = inner.into_iter().map(|rings| rings.into_iter().map(flat).collect()).collect();
        Ok(Self { holes, ..Self::of(ShapeKind::Polygon, outer, crs) })
    }

    /// Contours in the CRS of their grid.
    pub fn of_contours<'a>(contours: impl Iterator<Item = &'a Contour> + Clone, crs: Option<&Crs>) -> Self {
        Self::of(ShapeKind::Line, contours.clone().map(|contour| contour.line.coords().copied()), crs)
            .real("level", contours.clone().map(|contour| contour.level))
            .integer("doubtful", contours.map(|contour| contour.is_doubtful.into()))
    }

    /// The same table, once it is written to a GeoPackage if one is wanted.
    pub fn saved(self, file: Option<&Staged>) -> Result<Self> {
        let Some(file) = file else { return Ok(self) };
        let line = |numbers: &Vec<f64>| LineString::from_iter(numbers.chunks(2).map(|pair| (pair[0], pair[1])));
        let holes = |row: usize| self.holes.get(row).into_iter().flatten().map(line).collect();
        let row = |(row, shape)| {
            let geometry = match self.geometry {
                Some(ShapeKind::Polygon) => Some(Polygon::new(line(shape), holes(row)).into()),
                Some(ShapeKind::Line) => Some(line(shape).into()),
                _ => line(shape).points().next().map(Into::into),
            };
            (geometry, self.columns.iter().map(|column| column.values[row].clone()).collect())
        };
        let layer = NewLayer {
            name: &file.destination.file_stem().unwrap_or_default().to_string_lossy(),
            shapes: self.geometry,
            columns: self.columns.iter().map(|column| (column.name.as_str(), column.kind)).collect(),
            rows: Box::new(self.shapes.iter().enumerate().map(row)),
        };
        write_geopackage(file, Crs::parse(self.crs.as_deref().unwrap_or_default())?.as_ref(), vec![layer])?;
        Ok(self)
    }

    /// A table with a row for each target. Those that came from a table get their points, with none for a row without.
    pub fn for_targets(targets: &Targets) -> Self {
        targets.table.as_ref().map_or_else(Self::default, |(points, crs)| {
            Self::of(ShapeKind::Point, points.iter().copied(), crs.as_ref())
        })
    }

    /// Adds the number, the name and the first date of each row's band, which is counted from 0.
    pub fn with_bands(
        self,
        bands: &[usize],
        name: impl Fn(usize) -> String,
        date: impl Fn(usize) -> Option<String>,
    ) -> Self {
        self.integer("band", bands.iter().map(|&band| band as i64 + 1))
            .text("group", bands.iter().map(|&band| Some(name(band))))
            .text("date", bands.iter().map(|&band| date(band)))
    }

    /// A name that is taken gets a number.
    fn with<T: Into<Value>>(mut self, name: &str, kind: ColumnKind, values: impl IntoIterator<Item = T>) -> Self {
        let mut names = std::iter::once(name.to_owned()).chain((2..).map(|number| format!("{name}_{number}")));
        let is_free = |name: &String| !self.columns.iter().any(|column| column.name.eq_ignore_ascii_case(name));
        let name = names.find(is_free).unwrap_or_default();
        self.columns.push(TableColumn { name, kind, values: values.into_iter().map(Into::into).collect() });
        self
    }

    /// NaN becomes null.
    pub fn real(self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.with(name, ColumnKind::Real, values)
    }

    pub fn integer(self, name: &str, values: impl IntoIterator<Item = i64>) -> Self {
        self.with(name, ColumnKind::Integer, values)
    }

    pub fn text(self, name: &str, values: impl IntoIterator<Item = Option<String>>) -> Self {
        self.with(name, ColumnKind::Text, values)
    }
}

/// Adds the contours of each slice of a map to its answer, if they are wanted.
pub fn with_contours(mut answer: Value, contours: &[Vec<Contour>], maps: &StagedMaps) -> Result<Value> {
    if !maps.settings.has_contours {
        return Ok(answer);
    }
    let slices = &maps.output_grid.slices;
    let mut table = Table::of_contours(contours.iter().flatten(), maps.output_grid.crs.as_ref());
    if slices.space.has_levels() {
        table = table.with_bands(&bands_of(contours), |slice| slices.name(slice), |slice| slices.date(slice));
    }
    answer["contours"] = json!(table.saved(maps.contour_file.as_ref())?);
    Ok(answer)
}

/// The band that each contour is of, counted from 0.
pub fn bands_of(contours: &[Vec<Contour>]) -> Vec<usize> {
    contours.iter().enumerate().flat_map(|(band, own)| own.iter().map(move |_| band)).collect()
}

/// Makes `texts` safe for a spreadsheet, for a caller that writes a table as CSV.
pub fn escape(mut parameters: Parameters, _: &mut Context) -> Result<Value> {
    let texts: Vec<String> = parameters.take("texts")?;
    Ok(json!({"texts": texts.iter().map(|text| inert(text)).collect::<Vec<_>>()}))
}
