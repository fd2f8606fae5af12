//! Tables in answers, which the caller turns into layers.

use geo_types::Coord;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Context, Parameters};
use crate::error::Result;
use crate::formats::inert;
use crate::gis::Georeference;
use crate::mapping::Targets;

#[derive(Debug, Default, Serialize)]
pub struct Table {
    columns: Vec<Value>,
    geometry: Option<&'static str>,
    shapes: Vec<Vec<f64>>,
    crs: Option<String>,
}

impl Table {
    /// A table with a `point`, `line` or `polygon` for each row.
    pub fn of<S: IntoIterator<Item = Coord>>(
        geometry: &'static str,
        shapes: impl IntoIterator<Item = S>,
        plane: &Georeference,
    ) -> Self {
        let shapes =
            shapes.into_iter().map(|shape| shape.into_iter().flat_map(|point| [point.x, point.y]).collect()).collect();
        Self {
            columns: Vec::new(),
            geometry: Some(geometry),
            shapes,
            crs: plane.crs.as_ref().map(|crs| crs.wkt.clone()),
        }
    }

    /// A table with a row for each target. Those that came from a table get their points, with none for a row without.
    pub fn for_targets(targets: &Targets) -> Self {
        targets.table.as_ref().map_or_else(Self::default, |(points, crs)| {
            Self::of("point", points.iter().copied(), &Georeference { crs: crs.clone(), ..Georeference::default() })
        })
    }

    fn with<T: Into<Value>>(mut self, name: &str, kind: &str, values: impl IntoIterator<Item = T>) -> Self {
        let mut column = json!({"name": name, "type": kind});
        column["values"] = values.into_iter().map(Into::into).collect();
        self.columns.push(column);
        self
    }

    /// NaN becomes null.
    pub fn real(self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.with(name, "real", values)
    }

    pub fn integer(self, name: &str, values: impl IntoIterator<Item = i64>) -> Self {
        self.with(name, "integer", values)
    }

    pub fn text(self, name: &str, values: impl IntoIterator<Item = Option<String>>) -> Self {
        self.with(name, "text", values)
    }
}

/// Makes `texts` safe for a spreadsheet, for a caller that writes a table as CSV.
pub fn escape(mut parameters: Parameters, _: &mut Context) -> Result<Value> {
    let texts: Vec<String> = parameters.take("texts")?;
    Ok(json!({"texts": texts.iter().map(|text| inert(text)).collect::<Vec<_>>()}))
}
