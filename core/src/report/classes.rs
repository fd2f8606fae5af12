//! The report of a map of classes.

use maud::{Markup, html};
use plotters::style::{Color, HSLColor, RGBColor};
use terrakrige_geostat::classify::{ClassFolds, ClassScores, ClassSummary, Classifier};

use super::chart::{Chart, GUIDE, colour, figures};
use super::deliverable::blank_map;
use super::{Subject, notes, page, percent, table};
use crate::mapping::Thumbnail;
use crate::wording::{description, verdicts};

/// Colours that are easily told apart: those of Okabe and Ito (2008), and then some of Tol's (2021).
const COLOURS: [u32; 14] = [
    0xe6_9f_00, 0x56_b4_e9, 0x00_9e_73, 0xf0_e4_42, 0x00_72_b2, 0xd5_5e_00, 0xcc_79_a7, 0x33_22_88, 0x99_99_33,
    0x88_22_55, 0x99_dd_cc, 0x11_55_22, 0xff_cc_bb, 0x77_77_77,
];
/// A map must lower the Brier score of the proportions by this share to count as knowing something.
const LEAST_SKILL: f64 = 0.03;

/// All that the report shows.
pub struct ClassMap<'a> {
    pub classifier: &'a Classifier,
    pub names: &'a [String],
    pub codes: &'a [f64],
    /// For each class, the share of the cells where it is the likeliest, and its mean probability.
    pub shares: &'a [[f64; 2]],
    /// Of the codes.
    pub thumbnail: &'a Thumbnail,
    /// The level and time of that; empty in a plane.
    pub slice: String,
}

/// The colour of a class or a unit. Beyond the list, hues are a golden angle apart.
pub fn nominal_colour(index: usize) -> RGBColor {
    let listed = COLOURS.get(index).map(|rgb| rgb.to_be_bytes()).map(|[_, red, green, blue]| (red, green, blue));
    let turned = || HSLColor((0.381_966 * index as f64).fract(), 0.55, [0.4, 0.55, 0.7][index % 3]).rgb();
    let (red, green, blue) = listed.unwrap_or_else(turned);
    RGBColor(red, green, blue)
}

/// Such as `#e69f00`.
pub fn class_colour(index: usize) -> String {
    let RGBColor(red, green, blue) = nominal_colour(index);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

pub fn classes(subject: &Subject, map: &ClassMap) -> String {
    let Classifier { classes, scores, folds, .. } = map.classifier;
    let ClassScores { accuracy, plain_accuracy, brier, plain_brier, confusion, .. } = scores;
    let left_out = match folds {
        ClassFolds::Samples => "a tenth of the samples",
        ClassFolds::Squares => "whole squares, as wide as the gaps that the map spans,",
        ClassFolds::Lines => "whole survey lines",
        ClassFolds::Sites => "whole boreholes or stations",
    };
    let share =
        |part: usize, whole: usize| if whole == 0 { String::new() } else { percent(part as f64 / whole as f64) };
    let row = |(class, summary): (usize, &ClassSummary)| {
        let (hits, named) = (confusion[class][class], confusion.iter().map(|row| row[class]).sum());
        let [likeliest, expected] = map.shares[class].map(percent);
        let (name, code) = (map.names[class].clone(), map.codes[class].to_string());
        vec![
            code,
            name,
            summary.count.to_string(),
            likeliest,
            expected,
            share(hits, confusion[class].iter().sum()),
            share(hits, named),
        ]
    };
    let heads = ["Code", "Class", "Samples", "Likeliest on", "Expected on", "Recognised", "Right when named"];
    let model = |(name, summary): (&String, &ClassSummary)| {
        let words = match summary.mixtures.last() {
            None => "none".into(),
            Some(_) if summary.is_borrowed => "borrowed".into(),
            Some(mixture) if summary.forms.is_empty() => description(mixture.first()),
            Some(mixture) => verdicts::mixture(&summary.forms, mixture.first()),
        };
        vec![name.clone(), words]
    };
    let body = html! {
        div.opening {
            (figures([picture(subject, map)]))
            div.verdict {
                p {
                    "At samples that it has not seen, the map names the right class " b { (percent(*accuracy)) } " of the time. \
                     Always naming the commonest would be right " (percent(*plain_accuracy)) " of the time."
                }
                p {
                    "Its probabilities have a Brier score of " b { (format!("{brier:.3}")) } ". Lower is better, and the classes' \
                     proportions alone score " (format!("{plain_brier:.3}")) "."
                    @if *brier >= (1.0 - LEAST_SKILL) * plain_brier { " So the map's pattern deserves little trust." }
                }
                p { "It rests on " (subject.observations.len()) " samples. The entropy is 0 where one class is sure, and "
                    (format!("{:.2}", (classes.len() as f64).ln())) " where all " (classes.len()) " are equally likely." }
            }
        }
        (notes(&subject.warnings))
        h2 { "The classes" }
        (table(&heads, classes.iter().enumerate().map(row)))
        p { "A scattered class is seldom the likeliest, so take its share of the map from where it is expected: its mean probability." }
        h2 { "Confusion matrix" }
        p {
            "Each fold left out " (left_out) " both from the kriging and from the regression. The covariances were fitted to all, \
             which is slightly optimistic. A row is the class that was found, and a column the code of the likeliest."
        }
        (matrix(map))
        h2 { "Reliability" }
        (figures([reliability(scores)]))
        h2 { "The models" }
        p {
            "Each class is kriged as 1 at its samples and 0 at the others, under the model below"
            @if subject.observations.sites.space.is_plane() { " and under one of two scales" }
            ". A multinomial logistic regression turns all those, with any zones and covariables, into probabilities that sum to one."
        }
        (table(&["Class", "Model"], map.names.iter().zip(classes).map(model)))
    };
    page(&format!("Classes of {}", subject.variable), &body)
}

fn picture(subject: &Subject, map: &ClassMap) -> Chart {
    let half = 0.55 * map.thumbnail.spacing;
    let cell = |&(centre, code): &(geo_types::Coord, f64)| {
        let class = map.codes.iter().position(|&own| own == code).unwrap_or(0);
        ([(centre.x - half, centre.y - half), (centre.x + half, centre.y + half)], nominal_colour(class).mix(1.0))
    };
    let caption = if map.slice.is_empty() {
        "The likeliest class.".into()
    } else {
        format!("The likeliest class at {}.", map.slice)
    };
    let chart = blank_map(caption, subject.map_unit()).boxes(map.thumbnail.cells.iter().map(cell));
    map.names.iter().enumerate().fold(chart, |chart, (class, name)| chart.key(name, nominal_colour(class)))
}

/// Each cell is shaded by its share of its row.
fn matrix(ClassMap { classifier, names, codes, .. }: &ClassMap) -> Markup {
    html! {
        div.wide { table.matrix {
            thead { tr { th { "Found" } @for code in *codes { th { (code) } } } }
            tbody { @for (found, row) in classifier.scores.confusion.iter().enumerate() { tr {
                th { (codes[found]) @if codes[found].to_string() != names[found] { " " (names[found]) } }
                @for (named, &count) in row.iter().enumerate() {
                    @let shade = 0.6 * count as f64 / row.iter().sum::<usize>().max(1) as f64;
                    @let rgb = if named == found { "0, 158, 115" } else { "213, 94, 0" };
                    td style=(format!("background: rgba({rgb}, {shade:.2})")) { (count) }
                }
            } } }
        } }
    }
}

fn reliability(scores: &ClassScores) -> Chart {
    let caption = "How often a class was found where it had each probability, with what chance allows. The dots should follow the diagonal.";
    let mut chart = Chart::new(caption, "probability", "share found").line([(0.0, 0.0), (1.0, 1.0)], GUIDE, 1);
    for bin in &scores.reliability {
        let by_chance = 2.0 * (bin.predicted * (1.0 - bin.predicted) / bin.count as f64).sqrt();
        chart = chart.line(
            [-by_chance, by_chance].map(|step| (bin.predicted, (bin.predicted + step).clamp(0.0, 1.0))),
            GUIDE,
            2,
        );
    }
    let points = || scores.reliability.iter().map(|bin| (bin.predicted, bin.observed));
    chart.line(points(), colour(0), 1).dots(points().map(|point| (point, 4.0, colour(0))))
}
