//! Charts as inline SVG. Users' text stays out of the drawing, in the caption.

use maud::{Markup, PreEscaped, html};
use plotters::prelude::*;

use terrakrige_geostat::explore::Histogram;
use terrakrige_geostat::rounded;
use terrakrige_geostat::stats::{quantile, sorted, span};

pub type Point = (f64, f64);

/// Colours that stay apart for colour-blind readers (Okabe and Ito 2008).
const PALETTE: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
pub const VIRIDIS: [(u8, u8, u8); 5] = [(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)];
pub const GUIDE: RGBColor = RGBColor(120, 130, 140);

/// More dots than this are thinned evenly, to keep the file small.
const MOST_DOTS: usize = 3000;

pub fn colour(series: usize) -> RGBColor {
    PALETTE[series % PALETTE.len()]
}

/// A colour between evenly spaced `stops`, for a share from 0 to 1.
pub fn ramp(stops: &[(u8, u8, u8)], share: f64) -> RGBColor {
    let position = share.clamp(0.0, 0.999_999) * (stops.len() - 1) as f64;
    let (low, high) = (stops[position as usize], stops[position as usize + 1]);
    let mix = |low: u8, high: u8| (f64::from(low) + position.fract() * (f64::from(high) - f64::from(low))) as u8;
    RGBColor(mix(low.0, high.0), mix(low.1, high.1), mix(low.2, high.2))
}

enum Mark {
    Dot(Point, f64, RGBAColor),
    Line(Vec<Point>, RGBColor, u32),
    Box([Point; 2], RGBAColor),
    Area(Vec<Point>, RGBAColor),
}

/// Marks on two axes, whose ranges follow from the marks.
pub struct Chart {
    caption: String,
    axes: [String; 2],
    marks: Vec<Mark>,
    keys: Vec<(String, RGBColor)>,
    included: Vec<Point>,
    is_map: bool,
    is_downwards: bool,
    is_wide: bool,
}

impl Chart {
    pub fn new(caption: impl Into<String>, x: impl Into<String>, y: impl Into<String>) -> Self {
        Self {
            caption: caption.into(),
            axes: [x.into(), y.into()],
            marks: Vec::new(),
            keys: Vec::new(),
            included: Vec::new(),
            is_map: false,
            is_downwards: false,
            is_wide: false,
        }
    }

    /// Gives both axes one scale.
    pub fn square(self) -> Self {
        Self { is_map: true, ..self }
    }

    /// Labels the heights on the y axis as depths, or not.
    pub fn downwards(self, is_downwards: bool) -> Self {
        Self { is_downwards, ..self }
    }

    /// Gives it the width of the page.
    pub fn wide(self) -> Self {
        Self { is_wide: true, ..self }
    }

    pub fn including(mut self, point: Point) -> Self {
        self.included.push(point);
        self
    }

    pub fn key(mut self, label: impl Into<String>, colour: RGBColor) -> Self {
        self.keys.push((label.into(), colour));
        self
    }

    /// Dots with their radii and colours.
    pub fn dots(mut self, dots: impl IntoIterator<Item = (Point, f64, RGBColor)>) -> Self {
        let dots: Vec<_> = dots.into_iter().filter(|(point, ..)| is_finite(point)).collect();
        let (stride, opacity) = (dots.len().div_ceil(MOST_DOTS).max(1), if dots.len() > 500 { 0.45 } else { 0.85 });
        self.marks.extend(
            dots.into_iter()
                .step_by(stride)
                .map(|(point, radius, colour)| Mark::Dot(point, radius, colour.mix(opacity))),
        );
        self
    }

    pub fn line(mut self, points: impl IntoIterator<Item = Point>, colour: RGBColor, width: u32) -> Self {
        self.marks.push(Mark::Line(points.into_iter().filter(is_finite).collect(), colour, width));
        self
    }

    pub fn boxes(mut self, boxes: impl IntoIterator<Item = ([Point; 2], RGBAColor)>) -> Self {
        self.marks.extend(
            boxes
                .into_iter()
                .filter(|(corners, _)| corners.iter().all(is_finite))
                .map(|(corners, colour)| Mark::Box(corners, colour)),
        );
        self
    }

    /// Fills what some rings enclose, over all that came before.
    pub fn areas(mut self, rings: impl IntoIterator<Item = (Vec<Point>, RGBColor)>) -> Self {
        self.marks.extend(rings.into_iter().map(|(ring, colour)| Mark::Area(ring, colour.mix(1.0))));
        self
    }

    /// Fills some rings with a colour through which what came before shows.
    pub fn veils(mut self, rings: Vec<Vec<Point>>, colour: RGBAColor) -> Self {
        self.marks.extend(rings.into_iter().map(|ring| Mark::Area(ring, colour)));
        self
    }

    pub fn histogram(self, histogram: &Histogram) -> Self {
        let bar = |(from, to, members): (f64, f64, &[usize])| {
            let gap = 0.04 * (to - from);
            ([(from + gap, 0.0), (to - gap, members.len() as f64)], colour(0).mix(0.75))
        };
        self.boxes(histogram.classes().map(bar))
    }

    /// Tukey's box plot of the values in each class of their places.
    pub fn box_plots(mut self, places: &Histogram, values: &[f64]) -> Self {
        for (from, to, members) in places.classes() {
            let values = sorted(members.iter().map(|&index| values[index]));
            let [first, median, third] = [0.25, 0.5, 0.75].map(|share| quantile(&values, share));
            let is_near = |value: &f64| (first - 1.5 * (third - first)..=third + 1.5 * (third - first)).contains(value);
            let (x, half, whiskers) =
                (0.5 * (from + to), 0.35 * (to - from), span(values.iter().copied().filter(is_near)));
            let outliers: Vec<f64> = values.iter().copied().filter(|value| !is_near(value)).collect();
            self = self
                .line([(x, whiskers.0), (x, whiskers.1)], GUIDE, 1)
                .boxes([([(x - half, first), (x + half, third)], RGBColor(170, 205, 230).mix(1.0))])
                .line([(x - half, median), (x + half, median)], colour(0), 2)
                .dots(
                    outliers
                        .iter()
                        .rev()
                        .step_by(outliers.len().div_ceil(60).max(1))
                        .map(|&value| ((x, value), 2.0, GUIDE)),
                );
        }
        self
    }

    /// Each axis's range. It always has a length.
    fn ranges(&self, (width, height): Point) -> [Point; 2] {
        let points = || {
            let marked = self.marks.iter().flat_map(|mark| match mark {
                Mark::Dot(point, ..) => std::slice::from_ref(point),
                Mark::Line(points, ..) | Mark::Area(points, _) => points,
                Mark::Box(corners, _) => corners,
            });
            marked.chain(&self.included)
        };
        let [x, y] = [span(points().map(|point| point.0)), span(points().map(|point| point.1))].map(|(low, high)| {
            match high - low {
                length if length > 1e-9 * high.abs() => {
                    (if low == 0.0 { low } else { low - 0.04 * length }, high + 0.04 * length)
                }
                _ if high.is_finite() && high != 0.0 => (high - 0.5 * high.abs(), high + 0.5 * high.abs()),
                _ => (0.0, 1.0),
            }
        });
        let unit = ((x.1 - x.0) / width).max((y.1 - y.0) / height);
        let widened =
            |(low, high): Point, pixels: f64| (0.5 * (low + high - unit * pixels), 0.5 * (low + high + unit * pixels));
        if self.is_map { [widened(x, width), widened(y, height)] } else { [x, y] }
    }

    fn svg(&self) -> Result<String, Box<dyn std::error::Error>> {
        const MARGINS: (u32, u32, u32) = (12, 82, 40);
        let size = (if self.is_wide { 960 } else { 470 }, if self.is_map || self.is_wide { 400 } else { 310 });
        let [x, y] =
            self.ranges((f64::from(size.0 - 2 * MARGINS.0 - MARGINS.1), f64::from(size.1 - 2 * MARGINS.0 - MARGINS.2)));
        // Plotters finds no ticks on an axis of size 1e-18, so it is given numbers near 1.
        let [x_unit, y_unit] = [x, y].map(|(low, high)| 10_f64.powf((high - low).log10().floor()));
        let scaled = |point: &Point| (point.0 / x_unit, point.1 / y_unit);
        let label = |value: f64, unit: f64| rounded((value * 1e6).round() / 1e6 * unit).replace(".000e", "e");
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(MARGINS.0)
            .y_label_area_size(MARGINS.1)
            .x_label_area_size(MARGINS.2)
            .build_cartesian_2d(x.0 / x_unit..x.1 / x_unit, y.0 / y_unit..y.1 / y_unit)?;
        chart
            .configure_mesh()
            .x_labels(6)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(RGBColor(232, 236, 239))
            .axis_style(GUIDE)
            .label_style(("sans-serif", 14))
            .x_label_formatter(&|&value| label(value, x_unit))
            .y_label_formatter(&|&value| label(if self.is_downwards { 0.0 - value } else { value }, y_unit))
            .x_desc(&self.axes[0])
            .y_desc(&self.axes[1])
            .draw()?;
        for mark in &self.marks {
            match mark {
                Mark::Dot(point, radius, colour) => {
                    chart.draw_series([Circle::new(scaled(point), *radius, colour.filled())])?
                }
                Mark::Line(points, colour, width) => {
                    chart.draw_series(LineSeries::new(points.iter().map(scaled), colour.stroke_width(*width)))?
                }
                Mark::Area(points, colour) => {
                    chart.draw_series([Polygon::new(Vec::from_iter(points.iter().map(scaled)), colour.filled())])?
                }
                Mark::Box(corners, colour) => {
                    chart.draw_series([Rectangle::new(corners.each_ref().map(scaled), colour.filled())])?
                }
            };
        }
        area.present()?;
        drop((chart, area));
        Ok(svg.replace(" xmlns=\"http://www.w3.org/2000/svg\"", ""))
    }
}

fn is_finite(point: &Point) -> bool {
    point.0.is_finite() && point.1.is_finite()
}

/// Charts side by side.
pub fn figures(charts: impl IntoIterator<Item = Chart>) -> Markup {
    html! {
        div.figures {
            @for chart in charts {
                figure.whole[chart.is_wide] {
                    @match chart.svg() {
                        Ok(svg) => (PreEscaped(svg)),
                        Err(error) => p { "This chart could not be drawn: " (error) },
                    }
                    figcaption {
                        (chart.caption) br;
                        @for (label, RGBColor(red, green, blue)) in &chart.keys {
                            span.key { i style=(format!("background: rgb({red}, {green}, {blue})")) {} (label) } " "
                        }
                    }
                }
            }
        }
    }
}
