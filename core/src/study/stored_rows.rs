//! The columns in which a study keeps its observations.

use geo_types::Point;
use serde_json::Value;
use terrakrige_geostat::observations::{Interval, Observations, Sites};
use terrakrige_geostat::space::{Level, Space};

use super::{Study, upwards, z_name};
use crate::formats::{Cell, iso_time};
use crate::gis::{ColumnKind, Features, is_finite};

/// The columns of format 2: the variable's name, `<` or `>` where the value is a limit, and the standard deviation of
/// its error.
pub const MEASURED: [&str; 3] = ["variable", "censored", "error"];

/// The column of the samples' names, if they have any.
pub const NAME: &str = "name";

/// The names that no covariable's column can have.
pub const RESERVED: [&str; 5] = ["fid", "geom", "value", "zone", "source_id"];

/// The columns of format 3 that a space has: the middle of an interval as users count it, its length, and the time as a
/// number. A date is there to be read by people.
pub fn level_columns<'a>(space: Space) -> impl Iterator<Item = (&'a str, ColumnKind)> {
    let (real, text) = (ColumnKind::Real, ColumnKind::Text);
    let all = [(z_name(space), real), ("length", real), ("time", real), ("date", text)];
    let are_had = [space.has_z, space.has_z, space.has_time, space.is_dated];
    all.into_iter().zip(are_had).filter_map(|(column, is_had)| is_had.then_some(column))
}

impl Study {
    /// Whether its observations need the columns of format 2.
    pub(super) fn has_measured_columns(&self) -> bool {
        self.variables.len() > 1 || self.observations.censored_count() > 0 || !self.observations.errors.is_default()
    }

    /// The name and the type of each of a row's [cells](Self::cells), given the names of the covariables' columns.
    pub(super) fn fields<'a>(&self, covariables: impl Iterator<Item = &'a str>) -> Vec<(&'a str, ColumnKind)> {
        let (real, text) = (ColumnKind::Real, ColumnKind::Text);
        let mut fields = vec![("value", real)];
        if self.has_measured_columns() {
            fields.extend(MEASURED.into_iter().zip([text, text, real]));
        }
        if !self.observations.geology.zones.is_empty() {
            fields.push(("zone", text));
        }
        fields.extend(level_columns(self.space()));
        fields.extend(covariables.map(|name| (name, real)));
        fields.extend(self.has_names().then_some((NAME, text)));
        fields
    }

    /// Returns what gives the cells of a row.
    pub(super) fn cells(&self) -> impl Fn(usize) -> Vec<Value> {
        let Observations { sites, values, intervals, errors, geology, .. } = &self.observations;
        let has_measured_columns = self.has_measured_columns();
        let has_names = self.has_names();
        move |row| {
            let mut cells = vec![Value::from(values[row])];
            if has_measured_columns {
                let sign = intervals.get(row).map_or("", |interval| if interval.lower.is_finite() { ">" } else { "<" });
                let variable = self.variables[usize::from(sites.variables.get(row))].clone();
                cells.extend([variable, sign.into()].map(Value::String));
                cells.push(Value::from(errors.get(row)));
            }
            if !geology.zones.is_empty() {
                cells.push(Value::String(geology.zones.name(sites.zones[row]).into()));
            }
            let (space, Level { z, length, time }) = (sites.space, sites.levels.get(row));
            cells.extend([upwards(space, z), length].map(Value::from).into_iter().filter(|_| space.has_z));
            cells.extend(space.has_time.then(|| Value::from(time)));
            cells.extend(space.is_dated.then(|| Value::String(iso_time(time))));
            cells.extend(sites.covariables.values().map(|values| Value::from(values[row])));
            cells.extend(has_names.then(|| Value::String(self.sample_name(row).cloned().unwrap_or_default())));
            cells
        }
    }
}

/// A layer's observations, without their zones; `None` if one is damaged. `covariables` has the name and the column
/// of each.
pub fn observations(
    features: &Features,
    covariables: &[(&str, &str)],
    variables: &[String],
    has_measured_columns: bool,
    space: Space,
) -> Option<Observations> {
    let number = |cell: &Cell| {
        if let Cell::Number(number) = *cell { Some(number).filter(|number| number.abs() < 1e100) } else { None }
    };
    let numbers = |cells: &[Cell]| cells.iter().map(number).collect::<Option<Vec<f64>>>();
    let point = |shape: &Option<_>| {
        Point::try_from(geo_types::Geometry::clone(shape.as_ref()?)).ok().map(|point| point.0).filter(is_finite)
    };
    let points: Vec<_> = features.geometries.iter().map(point).collect::<Option<_>>()?;
    let column = |name| features.records.cells(name);
    let values = numbers(column("value")).filter(|values| values.len() == points.len())?;
    let covariables =
        covariables.iter().map(|&(name, own)| Some((name.into(), numbers(column(own))?))).collect::<Option<_>>()?;
    let coordinate = |name, is_had| if is_had { numbers(column(name)) } else { Some(vec![0.0; points.len()]) };
    let heights = coordinate(z_name(space), space.has_z)?;
    let lengths = coordinate("length", space.has_z).filter(|lengths| lengths.iter().all(|&length| length >= 0.0))?;
    let times = coordinate("time", space.has_time)?;
    let level = |row: usize| Level { z: upwards(space, heights[row]), length: lengths[row], time: times[row] };
    let levels = (0..points.len()).map(level).collect();
    let sites = Sites { covariables, space, levels, ..Sites::bare(points) };
    let mut table = Observations::new(sites, values, Default::default());
    if has_measured_columns {
        let [names, signs, errors] = MEASURED.map(column);
        let id = |name: &Cell| (0..).zip(variables).find(|(_, known)| known.trim() == name.text()).map(|(id, _)| id);
        let interval = |(sign, &limit): (&Cell, &f64)| match sign.text().as_str() {
            "" => Some(None),
            "<" => Some(Some(Interval::below(limit))),
            ">" => Some(Some(Interval::above(limit))),
            _ => None,
        };
        table.sites.variables = names.iter().map(id).collect::<Option<_>>()?;
        table.intervals = signs.iter().zip(&table.values).map(interval).collect::<Option<_>>()?;
        table.errors = numbers(errors).filter(|errors| errors.iter().all(|&error| error >= 0.0))?.into_iter().collect();
    }
    Some(table)
}
