//! Samples along contours and breaklines.
//!
//! A digitised line has far more vertices than it has information, and they would outvote the ground between the lines.

use geo_types::{Coord, LineString};
use terrakrige_geostat::space::{bounds, distance};

/// The default spacing is this share of the mean gap between the lines, but gives no fewer or more samples than these.
const SHARE_OF_GAP: f64 = 0.5;
const FEWEST: f64 = 200.0;
const MOST: f64 = 100_000.0;

pub fn length(line: &LineString) -> f64 {
    line.lines().map(|segment| distance(segment.start, segment.end)).sum()
}

/// The spacing that suits some lines.
pub fn usual_spacing(lines: &[&LineString]) -> f64 {
    let total: f64 = lines.iter().map(|line| length(line)).sum();
    let extent = bounds(lines.iter().flat_map(|line| line.coords().copied()));
    (SHARE_OF_GAP * extent.width() * extent.height() / total).max(total / MOST).min(total / FEWEST)
}

/// Evenly spaced points from one end of a line to the other, at most `spacing` apart. Each comes with its place among
/// the vertices, such as 2.5 for halfway between the third and the fourth.
pub fn along(line: &LineString, spacing: f64) -> Vec<(Coord, f64)> {
    let total = length(line);
    if !(total > 0.0 && total.is_finite()) {
        return line.0.iter().take(1).map(|&only| (only, 0.0)).collect();
    }
    let steps = (total / spacing).ceil().max(if line.is_closed() { 3.0 } else { 1.0 });
    let (mut points, mut before) = (Vec::new(), 0.0);
    for (index, segment) in line.lines().enumerate() {
        let own = distance(segment.start, segment.end);
        while (points.len() as f64) < steps && total * (points.len() as f64 / steps) < before + own {
            let share = (total * (points.len() as f64 / steps) - before) / own;
            points.push((segment.start + segment.delta() * share, index as f64 + share));
        }
        before += own;
    }
    if !line.is_closed() {
        points.extend(line.0.last().map(|&end| (end, line.0.len() as f64 - 1.0)));
    }
    points
}
