//! Turning a finished raster into a NetCDF cube under the CF conventions, by GDAL's driver.

use gdal::errors::GdalError;
use gdal::raster::RasterCreationOptions;
use gdal::{Dataset, Driver, DriverManager, Metadata};
use terrakrige_geostat::space::Grid;

use crate::error::{Error, Result};
use crate::files::Staged;

/// NetCDF's code for double precision.
const DOUBLE: u32 = 6;

/// A dimension beside y and x.
#[derive(Debug, Clone)]
pub struct CubeAxis {
    pub name: &'static str,
    pub values: Vec<f64>,
    pub attributes: Vec<(&'static str, String)>,
}

impl CubeAxis {
    /// One that counts from 1.
    pub fn numbered(name: &'static str, count: usize) -> Self {
        Self { name, values: (1..=count).map(|number| number as f64).collect(), attributes: Vec::new() }
    }

    /// Some numbers as the value of an attribute.
    pub fn list(numbers: &[f64]) -> String {
        format!("{{{}}}", Vec::from_iter(numbers.iter().map(f64::to_string)).join(","))
    }
}

/// What the bands of a raster are as one variable. Its last axis varies fastest from band to band.
pub struct Cube {
    driver: Driver,
    pub quantity: String,
    pub axes: Vec<CubeAxis>,
}

impl Cube {
    /// With one axis for several bands. Refuses what NetCDF cannot hold.
    pub fn new(file: &Staged, grid: &Grid, bands: &[String]) -> Result<Self> {
        let refusal = |why: &str| {
            Error::input(
                format!("{} would be NetCDF, {why}", file.destination.display()),
                "Use a name that ends in .tif",
            )
        };
        if grid.right.y != 0.0 || grid.down.x != 0.0 {
            return Err(refusal("which cannot hold the rotated grid of TEMPLATE"));
        }
        Ok(Self {
            driver: DriverManager::get_driver_by_name("netCDF").map_err(|_| refusal("which this GDAL cannot write"))?,
            quantity: if let [only] = bands { only.clone() } else { "value".into() },
            axes: Vec::from_iter((bands.len() > 1).then(|| CubeAxis::numbered("band", bands.len()))),
        })
    }

    /// Records the variable and its axes where the driver looks for them.
    pub fn describe(&self, dataset: &mut Dataset) -> Result<(), GdalError> {
        let names = Vec::from_iter(self.axes.iter().map(|axis| axis.name));
        if !names.is_empty() {
            dataset.set_metadata_item("NETCDF_DIM_EXTRA", &format!("{{{}}}", names.join(",")), "")?;
        }
        for CubeAxis { name, values, attributes } in &self.axes {
            dataset.set_metadata_item(
                &format!("NETCDF_DIM_{name}_DEF"),
                &format!("{{{},{DOUBLE}}}", values.len()),
                "",
            )?;
            dataset.set_metadata_item(&format!("NETCDF_DIM_{name}_VALUES"), &CubeAxis::list(values), "")?;
            for (key, value) in attributes {
                dataset.set_metadata_item(&format!("{name}#{key}"), value, "")?;
            }
        }
        let words = self.quantity.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let name = Vec::from_iter(words).join("_");
        let name = if name.starts_with(char::is_alphabetic) { name } else { format!("value_{name}") };
        for index in 1..=dataset.raster_count() {
            let mut band = dataset.rasterband(index)?;
            band.set_metadata_item("NETCDF_VARNAME", &name, "")?;
            band.set_metadata_item("long_name", &self.quantity, "")?;
        }
        Ok(())
    }

    /// Copies a raster that it has [described](Self::describe).
    pub fn write(&self, raster: &Dataset, file: &Staged) -> Result<(), GdalError> {
        let options = RasterCreationOptions::from_iter(["FORMAT=NC4C", "COMPRESS=DEFLATE", "WRITE_GDAL_HISTORY=NO"]);
        raster.create_copy(&self.driver, &file.path, &options)?.close()
    }
}
