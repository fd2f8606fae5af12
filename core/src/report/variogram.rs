//! The report of an empirical variogram.

use geo_types::Coord;
use maud::html;
use plotters::style::{Color, RGBColor};

use super::chart::{Chart, GUIDE, Point, VIRIDIS, colour, figures, ramp};
use super::{Subject, page, roughly, table};
use terrakrige_geostat::explore::{
    Cross, CrossKind, Direction, Histogram, Panel, RangeEllipse, Rose, Row, Variogram, VariogramMap,
};
use terrakrige_geostat::model::Transform;
use terrakrige_geostat::rounded;
use terrakrige_geostat::space::{Metric, heading};
use terrakrige_geostat::stats::{mean, median, span, variance};

/// All that the report shows.
pub struct Exploration<'a> {
    pub transform: Transform,
    /// The trend's terms as the user gave them.
    pub trend: &'a str,
    pub variogram: &'a Variogram,
    /// Four directions, if the user asked for none.
    pub compass: Option<Variogram>,
    pub map: VariogramMap,
    pub rose: Option<Rose>,
    pub profile_azimuth: f64,
    /// With secondary variables, the variogram of each and the cross-variogram of each two.
    pub others: &'a [Other],
    /// Down the holes, and in time.
    pub along_levels: &'a [Panel],
}

/// The classes of a secondary variable, or of two variables.
pub struct Other {
    pub name: String,
    /// Set if it is of two.
    pub cross: Option<CrossKind>,
    pub panels: Vec<Panel>,
}

impl Other {
    pub fn of_two(name: String, Cross { kind, panels }: Cross) -> Self {
        Self { name, cross: Some(kind), panels }
    }

    fn chart(&self, subject: &Subject) -> Chart {
        let (kind, axis) = words_for(self.cross);
        let value: fn(&Row) -> f64 =
            if self.cross == Some(CrossKind::Covariance) { |row| row.covariance } else { |row| row.gamma };
        let chart =
            Chart::new(format!("{kind} of {}.", self.name), subject.axis("distance"), axis).including((0.0, 0.0));
        self.panels.iter().take(6).enumerate().fold(chart, |chart, (series, panel)| {
            chart.dots(sized_dots(&panel.rows, value, series)).key(panel.direction.label(), colour(series))
        })
    }
}

/// What a chart of one variable or of two is called, and its vertical axis.
pub fn words_for(cross: Option<CrossKind>) -> (&'static str, &'static str) {
    match cross {
        None => ("Variogram", "semivariance"),
        Some(CrossKind::Variogram) => ("Cross-variogram", "cross-semivariance"),
        Some(CrossKind::Covariance) => ("Cross-covariance", "cross-covariance"),
    }
}

/// The name of the axis along which a direction's pairs are apart.
pub fn lag_axis(subject: &Subject, direction: Direction) -> String {
    match direction {
        Direction::DownHole => "distance down the hole".into(),
        Direction::InTime if subject.observations.sites.space.is_dated => "lag (days)".into(),
        Direction::InTime => "lag in time".into(),
        _ => subject.axis("distance"),
    }
}

/// A dot per class, larger the more pairs it has.
pub fn sized_dots(rows: &[Row], value: fn(&Row) -> f64, series: usize) -> impl Iterator<Item = (Point, f64, RGBColor)> {
    let most = rows.iter().map(|row| row.pairs).max().unwrap_or(1) as f64;
    rows.iter()
        .map(move |row| ((row.distance, value(row)), 2.0 + 3.0 * (row.pairs as f64 / most).sqrt(), colour(series)))
}

/// What the classes say of the prospects for kriging.
fn prospects(subject: &Subject, variogram: &Variogram) -> String {
    let mut rows: Vec<&Row> = variogram.panels.iter().flat_map(|panel| &panel.rows).collect();
    rows.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    if rows.len() < 6 {
        return "There are too few classes to tell how the values vary with distance.".into();
    }
    let level = |rows: &[&Row]| {
        rows.iter().map(|row| row.gamma * row.pairs as f64).sum::<f64>()
            / rows.iter().map(|row| row.pairs as f64).sum::<f64>()
    };
    let count = rows.len();
    let [near, middle, far] = [&rows[..count / 6], &rows[count / 3..2 * count / 3], &rows[2 * count / 3..]].map(level);
    if near > 0.85 * far {
        return "Close samples differ about as much as distant ones, so kriging will do little better than the mean."
            .into();
    }
    let end = match rows.iter().find(|row| row.gamma >= 0.95 * far).filter(|_| far < 1.25 * middle) {
        Some(row) => format!("The variogram levels off at about {} {}.", roughly(row.distance), subject.unit),
        None => "The variogram is still rising at the largest distance, which may mean a trend.".into(),
    };
    format!(
        "Close samples are alike: they have {:.0} % of the semivariance of distant ones, so kriging can help. {end}",
        100.0 * near / far
    )
}

pub fn variogram(subject: &Subject, exploration: &Exploration) -> String {
    let observations = &subject.observations;
    let Exploration { transform, trend, variogram, compass, map, rose, profile_azimuth, others, along_levels } =
        exploration;
    let (values, zones) = (&observations.values, &observations.geology.zones);
    let label = |panel: &Panel| format!("{}, {}", panel.group.label(zones), panel.direction.label());
    let separately = |variogram: &Variogram| {
        let corner = (
            variogram.binning.lags.cutoff,
            span(variogram.panels.iter().flat_map(|panel| &panel.rows).map(|row| row.gamma)).1,
        );
        let chart = |panel: &Panel| {
            Chart::new(format!("Variogram of {}.", label(panel)), subject.axis("distance"), "semivariance")
                .including((0.0, 0.0))
                .including(corner)
        };
        variogram
            .panels
            .iter()
            .take(40)
            .map(|panel| chart(panel).dots(sized_dots(&panel.rows, |row| row.gamma, 0)))
            .collect::<Vec<_>>()
    };
    let together = |caption: &str, axis, value| {
        let panels = variogram.panels.iter().take(6).enumerate();
        panels.fold(
            Chart::new(caption, subject.axis("distance"), axis).including((0.0, 0.0)),
            |chart, (series, panel)| {
                chart.dots(sized_dots(&panel.rows, value, series)).key(label(panel), colour(series))
            },
        )
    };
    let (low, high) = span(values.iter().copied());
    let axis = heading(*profile_azimuth);
    let along = |point: &Coord| {
        (point.x - observations.frame.centre.x) * axis.x + (point.y - observations.frame.centre.y) * axis.y
    };
    let profile: Vec<f64> = observations.sites.points.iter().map(along).collect();
    let histogram = Histogram::of(values);
    let stretches = Histogram::within(&profile, span(profile.iter().copied()), histogram.classes().len().min(12));
    let rows = variogram.panels.iter().flat_map(|panel| {
        panel
            .rows
            .iter()
            .map(move |row| vec![label(panel), rounded(row.distance), rounded(row.gamma), row.pairs.to_string()])
    });

    let verdict = html! {
        p { (prospects(subject, variogram)) }
        p {
            (values.len()) " observations from " (rounded(low)) " to " (rounded(high)) ": "
            "mean " (rounded(mean(values))) ", median " (rounded(median(values.iter().copied()))) ", "
            "variance " (rounded(variance(values))) ". The cutoff is " (rounded(variogram.binning.lags.cutoff)) "."
            @if *transform != Transform::None { " Variograms are on the scale of the " b { (transform.kind()) } " transform." }
            @if !trend.is_empty() { " Variograms are of the residuals from the trend " b { (trend) } "." }
        }
    };
    let body = html! {
        (subject.opening(None, &verdict))
        h2 { "Variogram" }
        (figures(separately(variogram).into_iter().chain([
            together("Covariogram.", "covariance", |row| row.covariance),
            together("Correlogram.", "correlation", |row| row.correlation),
        ])))
        @if !along_levels.is_empty() {
            h2 { "Down the holes, and in time" }
            p { "The pairs above are at about one level and time. These are of one hole or station." }
            (figures(along_levels.iter().map(|panel| {
                Chart::new(format!("Variogram {}.", panel.direction.label()), lag_axis(subject, panel.direction), "semivariance")
                    .including((0.0, 0.0))
                    .dots(sized_dots(&panel.rows, |row| row.gamma, 0))
            })))
        }
        @if let Some(compass) = compass {
            h2 { "Directions" }
            (figures(separately(compass)))
        }
        @if !others.is_empty() {
            h2 { "Secondary variables" }
            p { "Two variables with few sites in common have a cross-covariance in the place of a cross-variogram." }
            (figures(others.iter().map(|other| other.chart(subject))))
        }
        h2 { "Anisotropy" }
        @if let Some(RangeEllipse { ratio, azimuth, .. }) = rose.as_ref().and_then(|rose| rose.ellipse) {
            p {
                "The suggested azimuth is " b { (format!("{azimuth:.0}°")) } " "
                "and the suggested ratio " b { (format!("{ratio:.2}")) } ". "
                "A trend can look the same, and a ratio above 0.7 often arises by chance."
            }
        } @else {
            p { "The variogram is too flat, or the pairs too few, to suggest an azimuth and a ratio." }
        }
        (figures(std::iter::once(map_chart(subject, map)).chain(rose.as_ref().map(|rose| rose_chart(subject, rose)))))
        h2 { "Values" }
        (figures([
            Chart::new("Histogram of the values.", "value", "count").histogram(&histogram),
            Chart::new(format!("Box plots of the values along azimuth {}°.", rounded(*profile_azimuth)),
                subject.axis("distance from the centre"), "value")
                .box_plots(&stretches, values),
        ]))
        h2 { "Classes" }
        (table(&["Panel", &subject.axis("Distance"), "Semivariance", "Pairs"], rows.take(500)))
    };
    page(&format!("Variogram of {}", subject.variable), &body)
}

fn map_chart(subject: &Subject, map: &VariogramMap) -> Chart {
    let top = map.top();
    let cell = |&(east, north, gamma): &(i32, i32, f64)| {
        let corners = [-0.5, 0.5]
            .map(|side| ((f64::from(east) + side) * map.cell_size, (f64::from(north) + side) * map.cell_size));
        (corners, ramp(&VIRIDIS, gamma / top).mix(1.0))
    };
    let chart = Chart::new(
        "Variogram map: the semivariance at each offset.",
        subject.axis("offset east"),
        subject.axis("offset north"),
    )
    .square()
    .boxes(map.cells.iter().map(cell));
    [0.0, 0.5, 1.0].into_iter().fold(chart, |chart, share| chart.key(rounded(share * top), ramp(&VIRIDIS, share)))
}

fn rose_chart(subject: &Subject, rose: &Rose) -> Chart {
    let caption = format!(
        "Rose of ranges: the distance at which the variogram reaches {}, with the fitted ellipse.",
        rounded(rose.level)
    );
    let chart = rose.petals.iter().fold(
        Chart::new(caption, subject.axis("east"), subject.axis("north")).square(),
        |chart, &(azimuth, reach)| {
            let ends = [reach, -reach].map(|reach| (heading(azimuth) * reach).x_y());
            chart.line(ends, GUIDE, 1).dots(ends.map(|end| (end, 3.0, colour(0))))
        },
    );
    let outline = rose.ellipse.into_iter().flat_map(|RangeEllipse { major, ratio, azimuth }| {
        (0..=72).map(move |k| Metric::new(major, ratio, azimuth).invert(heading(5.0 * f64::from(k))).x_y())
    });
    chart.line(outline, colour(1), 2)
}
