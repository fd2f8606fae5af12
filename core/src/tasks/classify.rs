//! Classify: the probability of each class, the likeliest one, and the entropy.

use std::path::PathBuf;
use std::rc::Rc;

use serde::Deserialize;
use serde_json::{Value, json};
use terrakrige_geostat::classify::{Classifier, entropy, likeliest};

use super::table::Table;
use super::{Context, default_seed};
use crate::error::Result;
use crate::files::Staged;
use crate::formats::Labels;
use crate::gis::GeoTiff;
use crate::mapping::{GridPass, GridRequest, MappedGeology, Thumbnail};
use crate::monitor::Monitor;
use crate::parameters::Parameters;
use crate::report;
use crate::report::{ClassMap, Subject};
use crate::study::{ClassTable, Sampler, Source};
use crate::wording::some_of;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ClassifyRequest {
    source: Source,
    #[serde(default)]
    grid: GridRequest,
    #[serde(default)]
    maps: ClassRasters,
    #[serde(default)]
    match_case: bool,
    #[serde(default = "default_seed")]
    seed: u64,
    #[serde(default)]
    samples: bool,
    report: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct ClassRasters {
    class: Option<PathBuf>,
    probabilities: Option<PathBuf>,
    entropy: Option<PathBuf>,
}

pub fn run(parameters: Parameters, Context { outputs, operations, monitor }: &mut Context) -> Result<Value> {
    let mut request: ClassifyRequest = parameters.into()?;
    request.source.keep_samples_in_holes();
    outputs.protect(request.source.paths())?;
    let ClassRasters { class, entropy: doubt, probabilities } = &request.maps;
    let files = [class, doubt, probabilities].map(|path| outputs.stage_optional(path.as_ref()));
    let (files, page) =
        (files.into_iter().collect::<Result<Vec<_>>>()?, outputs.stage_optional(request.report.as_ref())?);
    let ClassTable { mut study, names, counts } =
        request.source.classes(request.match_case, operations, &monitor.part(0.0, 0.03))?;
    let output_grid = request.grid.for_study(&study, outputs, monitor)?;
    let codes = Labels::codes(&names);

    let one = |what: &str| vec![format!("{} {what}", study.variable())];
    let create = |(file, layers): (&Option<Staged>, Vec<String>)| {
        // The band of a single class still says which it is.
        let axis = (layers == names).then_some("class");
        let quantity = if axis.is_some() { "probability" } else { &layers[0] };
        file.as_ref().map(|file| output_grid.create_cube(file, &layers, quantity, axis)).transpose()
    };
    let rasters = files.iter().zip([one("class"), one("entropy"), names.clone()]).map(create);
    let mut rasters: Vec<Option<GeoTiff>> = rasters.collect::<Result<_>>()?;
    rasters[0].as_mut().map_or(Ok(()), |raster| raster.name_classes(&codes, &names))?;

    let geology = MappedGeology::of(&mut study, monitor)?;
    let classifier = Classifier::new(
        &study.observations,
        geology.options(&geology.drifts(), request.seed),
        &monitor.part(0.03, 0.8),
    )?;
    mention(&classifier, &names, monitor);

    let sampler = Sampler::new(&study, &classifier.needs(), &[], monitor)?;
    let pass = GridPass::new(output_grid.clone(), sampler, None, monitor.part(0.8, 1.0));
    let (mut thumbnail, mut cells) = (Thumbnail::new(&output_grid, 1), vec![[0.0; 2]; names.len()]);
    for (tile, read) in Rc::clone(&pass).tiles() {
        let (sites, step) = read?;
        let found = classifier.probabilities(&sites, &step)?;
        let classes = Vec::from_iter(found.iter().map(|own| likeliest(own)));
        for (own, class) in found.iter().zip(&classes).filter_map(|(own, class)| Some((own, (*class)?))) {
            cells[class][0] += 1.0;
            cells.iter_mut().zip(own).for_each(|(sums, probability)| sums[1] += probability);
        }
        let mut layers = vec![
            classes.iter().map(|class| class.map_or(f64::NAN, |class| codes[class])).collect(),
            found.iter().map(|own| entropy(own)).collect(),
        ];
        layers.extend((0..names.len()).map(|class| found.iter().map(|own| own[class]).collect()));
        for (index, values) in pass.spread(&tile, layers).enumerate() {
            if index == 0 && tile.slices.start == 0 {
                thumbnail.add(&output_grid, tile.window, tile.at_slice(&values, 0));
            }
            rasters[index.min(2)]
                .as_mut()
                .map_or(Ok(()), |raster| tile.write(raster, index.saturating_sub(2), &values))?;
        }
    }
    rasters.into_iter().flatten().try_for_each(GeoTiff::finish)?;

    let shares = Vec::from_iter(cells.iter().map(|sums| sums.map(|sum| sum / pass.answered() as f64)));
    let map = ClassMap {
        classifier: &classifier,
        names: &names,
        codes: &codes,
        shares: &shares,
        thumbnail: &thumbnail,
        slice: output_grid.slices.name(0),
    };
    page.map_or(Ok(()), |page| page.write(&report::classes(&Subject::new(&study, monitor.warnings()), &map)))?;

    let mut answer = json!(counts);
    let all = output_grid.grid.cell_count() * output_grid.slices.count();
    (answer["cells"], answer["nodata_cells"]) = (json!(all), json!(all - pass.answered()));
    (answer["accuracy"], answer["brier"]) = (json!(classifier.scores.accuracy), json!(classifier.scores.brier));
    let class = |(index, own): (usize, &terrakrige_geostat::classify::ClassSummary)| json!({"name": names[index], "code": codes[index], "colour": report::class_colour(index), "samples": own.count});
    answer["classes"] = classifier.classes.iter().enumerate().map(class).collect();
    answer["groups"] = output_grid.slices.described(None).into();
    if request.samples {
        let classes = || study.observations.values.iter().map(|&class| class as usize);
        let points = Table::of_points(&study.observations.sites.points, &study)?
            .text("class", classes().map(|class| Some(names[class].clone())))
            .integer("code", classes().map(|class| codes[class] as i64));
        answer["samples"] = json!(points);
    }
    Ok(answer)
}

fn mention(Classifier { classes, scores, .. }: &Classifier, names: &[String], monitor: &Monitor) {
    if let [only] = names {
        return monitor.warn(format!(
            "Every sample is of the class \"{only}\", so it has probability 1 everywhere. That says nothing of the ground \
             between the samples. Check VALUE and FILTER."
        ));
    }
    let rare = classes.iter().zip(names).filter(|(class, _)| class.is_rare);
    let rare = Vec::from_iter(rare.map(|(class, name)| format!("\"{name}\" ({})", class.count)));
    if !rare.is_empty() {
        monitor.warn(format!(
            "Some classes have too few samples to show how far they reach, and borrow that from the commonest: {}. They \
             keep their bands, but may be nowhere the likeliest.",
            some_of(rare.into_iter())
        ));
    }
    monitor.info(format!(
        "Of the samples that were left out, {:.1} % were of their likeliest class. The Brier score is {:.3}, and that of \
         the classes' proportions {:.3}.",
        100.0 * scores.accuracy,
        scores.brier,
        scores.plain_brier
    ));
}
