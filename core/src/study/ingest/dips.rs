//! Reading the dips of a surface.

use terrakrige_geostat::geology::NO_ZONE;
use terrakrige_geostat::observations::Dip;
use terrakrige_geostat::space::wrapped;

use super::place::implied_crs;
use super::places::Places;
use super::survey::Survey;
use crate::error::{Error, Result, limit};
use crate::formats::{Axes, Cell, Fields, NumberReader};
use crate::gis::is_finite;
use crate::monitor::Monitor;

/// A steeper bed has no slope that a map could use.
const STEEPEST: f64 = 85.0;
const MOST_DIPS: f64 = 5000.0;
const COMPASS: [&str; 16] =
    ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"];

impl Survey<'_> {
    /// Those of DIPS, in the plane. Where the values are depths, they fall up the dip.
    pub(super) fn dips(&self, values_are_depths: bool, monitor: &Monitor) -> Result<Vec<Dip>> {
        let source = self.source;
        let (layer, names) = match (&source.dips, &source.dip_field, &source.dip_direction_field) {
            (None, None, None) => return Ok(Vec::new()),
            (Some(layer), Some(angle), Some(direction)) => (layer, [angle.as_str(), direction.as_str()]),
            _ => {
                return Err(Error::input(
                    "DIPS, DIP_FIELD and DIP_DIRECTION_FIELD go together",
                    "Give all three, or none",
                ));
            }
        };
        self.check_room_for_dips()?;

        let axes = source.x_field.as_deref().zip(source.y_field.as_deref());
        let optional = axes.into_iter().flat_map(<[&str; 2]>::from).collect();
        let fields = Fields {
            optional,
            finds_axes: axes.is_none(),
            encoding: source.encoding.as_deref(),
            ..Fields::named(&names)
        };
        let mut features = layer.read(&fields, &monitor.part(0.0, 0.0))?;
        let axes = Axes::of(&features.records, axes.filter(|_| features.is_table()), features.is_table(), monitor)?;
        let is_projected = features.crs.as_ref().or(self.crs.as_ref()).is_some_and(|crs| !crs.is_geographic);
        let printing = axes.as_ref().map(|axes| axes.unprint(&mut features.records, is_projected, monitor));
        features.records.change(names[1], |cell| {
            let point = COMPASS.iter().position(|point| point.eq_ignore_ascii_case(&cell.text()));
            point.map(|point| Cell::Number(22.5 * point as f64))
        });
        let numeric = Vec::from_iter(names.into_iter().chain(axes.iter().flat_map(Axes::names)));
        let reader = NumberReader::new(&features.records, &numeric, source.decimal, source.nodata, monitor)?;
        let (angles, directions) = (reader.numbers(names[0])?, reader.numbers(names[1])?);
        let places = match &axes {
            Some(axes) => Places::in_rows(axes.points(&reader)?),
            None => Places::in_geometries(&features, source.line_spacing, monitor)?,
        };
        let implied = match (&features.crs, printing) {
            (None, Some(printing)) if is_projected => implied_crs(&places.points, printing, monitor)?,
            _ => None,
        };
        let inward =
            self.plane.import("DIPS", features.crs.as_ref().or(implied.as_ref()).or(self.crs.as_ref()), monitor)?;

        let dip = |(&row, &point): (&usize, _)| {
            // A level bed has no direction to give.
            let direction = if angles[row] == 0.0 { 0.0 } else { directions[row] };
            let is_valid = is_finite(&point) && (0.0..=360.0).contains(&direction);
            let turned = || wrapped(inward.turn(point, direction) + if values_are_depths { 180.0 } else { 0.0 }, 360.0);
            let direction = if is_valid { turned() } else { f64::NAN };
            (row, Dip { position: inward.apply(point), angle: angles[row], direction, error: source.dip_error })
        };
        let mut dips: Vec<(usize, Dip)> = places.rows.iter().zip(&places.points).map(dip).collect();
        let mut skip = |why: &str, is_bad: &dyn Fn(&Dip) -> bool| {
            let rows = Vec::from_iter(dips.extract_if(.., |(_, dip)| is_bad(dip)).map(|(row, _)| row));
            if !rows.is_empty() {
                monitor.warn(format!("Skipped {} of DIPS {why}: {}.", rows.len(), features.records.list(&rows)));
            }
        };
        skip("without a place", &|dip| !is_finite(&dip.position));
        skip("whose dip is no angle from 0 to 90 degrees", &|dip| !(0.0..=90.0).contains(&dip.angle));
        skip(&format!("that are steeper than {STEEPEST} degrees"), &|dip| dip.angle > STEEPEST);
        skip("whose direction is no azimuth from 0 to 360 degrees", &|dip| dip.direction.is_nan());
        let zones = &self.geology.zones;
        skip("outside every zone", &|dip| !zones.is_empty() && zones.locate(dip.position) == NO_ZONE);
        if dips.is_empty() {
            return Err(Error::input(
                "None of DIPS can be used",
                "Check DIP_FIELD and DIP_DIRECTION_FIELD, which are in degrees",
            ));
        }
        limit("dips", dips.len() as f64, MOST_DIPS, "Thin DIPS, or average those that lie close together")?;
        monitor.info(format!(
            "{} dip(s) are used as slopes of {} in {}.",
            dips.len(),
            if values_are_depths { "depths" } else { "elevations" },
            self.plane.unit()
        ));
        Ok(dips.into_iter().map(|(_, dip)| dip).collect())
    }

    fn check_room_for_dips(&self) -> Result<()> {
        let source = self.source;
        self.ground().needs_plane("Kriging with DIPS")?;
        if let Some(error) = source.dip_error.filter(|error| !(0.0..=45.0).contains(error)) {
            return Err(Error::input(format!("DIP_ERROR is {error}"), "Give 0 to 45 degrees, or leave it unset"));
        }
        Ok(())
    }
}
