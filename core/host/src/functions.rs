//! The C functions that the `gdal` and `proj` crates call for us.
//!
//! A use of those crates that needs another function fails to link, and the linker names it. Add it here if GDAL 3.3
//! or PROJ 8.1 has it; if not, give it a substitute as well.

use std::ffi::{CString, c_char, c_void};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Release;

use crate::forward::{Forwarded, forward};
use crate::search::{Found, proj_of_gdal};
use crate::{Error, text};

forward! { GDAL:
    CPLErrorReset CPLGetLastErrorMsg CPLGetLastErrorNo CPLPopErrorHandler CPLPushErrorHandler CPLQuietErrorHandler
    CSLAddNameValue CSLAddString CSLCount CSLDestroy GDALAllRegister GDALClose GDALCreate GDALDatasetCommitTransaction
    GDALDatasetCreateLayer GDALDatasetGetLayer GDALDatasetGetLayerByName GDALDatasetGetLayerCount GDALDatasetRollbackTransaction
    GDALDatasetStartTransaction GDALDeleteRasterNoDataValue GDALFlushCache GDALGetBlockSize GDALGetDriverByName
    GDALGetGeoTransform GDALGetMaskBand GDALGetMaskFlags GDALGetRasterBand GDALGetRasterCount GDALGetRasterDataType
    GDALGetRasterOffset GDALGetRasterScale GDALGetRasterXSize GDALGetRasterYSize GDALGetSpatialRef GDALOpenEx
    GDALRasterIOEx GDALSetDescription GDALSetGeoTransform GDALSetMetadataItem GDALSetRasterNoDataValue GDALSetSpatialRef
    GDALWriteBlock OGR_FD_GetFieldCount OGR_FD_GetFieldDefn OGR_FD_GetGeomFieldCount OGR_FD_GetGeomFieldDefn
    OGR_F_Create OGR_F_Destroy OGR_F_GetFID OGR_F_GetFieldAsDateTime OGR_F_GetFieldAsDouble OGR_F_GetFieldAsDoubleList
    OGR_F_GetFieldAsInteger OGR_F_GetFieldAsInteger64 OGR_F_GetFieldAsInteger64List OGR_F_GetFieldAsIntegerList
    OGR_F_GetFieldAsString OGR_F_GetFieldAsStringList OGR_F_GetFieldCount OGR_F_GetFieldDefnRef OGR_F_GetGeometryRef
    OGR_F_IsFieldNull OGR_F_SetFieldDateTime OGR_F_SetFieldDouble OGR_F_SetFieldDoubleList OGR_F_SetFieldInteger
    OGR_F_SetFieldInteger64 OGR_F_SetFieldInteger64List OGR_F_SetFieldIntegerList OGR_F_SetFieldString
    OGR_F_SetFieldStringList OGR_F_SetGeometry OGR_Fld_Create OGR_Fld_Destroy OGR_Fld_GetNameRef OGR_Fld_GetType
    OGR_GFld_GetType OGR_GT_Flatten OGR_G_AddGeometryDirectly OGR_G_CreateGeometry OGR_G_DestroyGeometry OGR_G_GetGeometryCount
    OGR_G_GetGeometryName OGR_G_GetGeometryRef OGR_G_GetGeometryType OGR_G_GetPoint OGR_G_GetPointCount OGR_G_IsEmpty
    OGR_G_IsValid OGR_G_MakeValidEx OGR_G_SetPoint_2D OGR_L_CreateFeature OGR_L_CreateField OGR_L_GetFeatureCount
    OGR_L_GetLayerDefn OGR_L_GetName OGR_L_GetNextFeature OGR_L_GetSpatialRef OGR_L_ResetReading OGR_L_SetAttributeFilter
    OSRGetAreaOfUse OSRGetAuthorityCode OSRGetAuthorityName OSRImportFromEPSG OSRClone OSRExportToProj4
    OSRExportToWkt OSRGetAngularUnits OSRGetLinearUnits OSRGetName OSRGetPROJSearchPaths OSRGetPROJVersion OSRImportFromProj4
    OSRIsGeographic OSRIsLocal OSRIsSame OSRNewSpatialReference OSRRelease OSRSetAxisMappingStrategy OSRSetFromUserInput
    GDALGetDescription GDALGetMetadataItem OGR_G_Area OGR_G_Intersection OGR_G_Length OGR_G_Union VSIFree
    GDALCreateCopy OGR_G_SetPoint
}

forward! { PROJ:
    proj_area_create proj_area_destroy proj_area_set_bbox proj_cleanup proj_context_create proj_context_destroy
    proj_context_errno proj_context_errno_string proj_context_set_search_paths proj_create proj_create_crs_to_crs
    proj_destroy proj_errno proj_errno_reset proj_errno_string proj_info proj_log_level proj_normalize_for_visualization
    proj_trans
}

fn bind(functions: &[Forwarded], found: &Found, address: impl Fn(&str) -> Option<*mut c_void>) -> Result<(), Error> {
    for &(function, target) in functions {
        let missing = || Error::NoFunction { library: found.name, path: found.bound.path.clone(), function };
        target.store(address(function).ok_or_else(missing)?, Release);
    }
    Ok(())
}

pub fn bind_gdal(gdal: &Found) -> Result<(), Error> {
    bind(GDAL, gdal, |function| match function {
        // GDAL 3.3 has only the form without options. None are given, and C lets a function ignore a last argument.
        "OGR_G_MakeValidEx" => gdal.address(function).or_else(|| gdal.address("OGR_G_MakeValid")),
        _ => gdal.address(function),
    })
}

/// Returns the folders in which PROJ will look for its data.
pub fn bind_proj(proj: &Found) -> Result<Vec<String>, Error> {
    bind(PROJ, proj, |function| proj.address(function))?;
    let folders = data_folders(proj);
    CONTEXTS.get_or_init(|| Contexts {
        // SAFETY: the pointer was just bound to PROJ's function of this name, which is declared so.
        create: unsafe {
            std::mem::transmute::<*mut c_void, CreateContext>(proj_context_create.swap(create_context as _, Release))
        },
        folders: folders.iter().filter_map(|folder| CString::new(folder.as_str()).ok()).collect(),
    });
    proj_cleanup.store(leave_shared_state as _, Release);
    Ok(folders)
}

/// Stands for `proj_cleanup`, which the `proj` crate calls whenever it drops a transformation. The real one clears
/// caches that the host's other threads are using.
extern "C" fn leave_shared_state() {}

/// A host tells either GDAL or PROJ where the data of PROJ are, so the folders of both are searched.
fn data_folders(proj: &Found) -> Vec<String> {
    let mut folders = Vec::new();
    // Another version's database may have another layout.
    if proj.bound.version == proj_of_gdal() {
        // SAFETY: GDAL is bound, and gives a list of C strings that ends with null and is ours to free.
        unsafe {
            let list = gdal_sys::OSRGetPROJSearchPaths();
            folders.extend((0..gdal_sys::CSLCount(list) as usize).map(|index| text(*list.add(index))));
            gdal_sys::CSLDestroy(list);
        }
    }
    // SAFETY: PROJ is bound, and gives a C string.
    let own = unsafe { text(proj_sys::proj_info().searchpath) };
    for folder in
        std::env::split_paths(&own).chain(data_of_pyproj(&proj.bound.path)).map(|folder| folder.display().to_string())
    {
        if !folder.is_empty() && !folders.contains(&folder) {
            folders.push(folder);
        }
    }
    folders
}

/// Where the data are of a PROJ that came in pyproj's wheel, which tells them to its own contexts alone.
fn data_of_pyproj(library: &Path) -> Option<PathBuf> {
    let is_its_folder = |folder: &&Path| folder.ends_with("pyproj.libs") || folder.ends_with("pyproj/.dylibs");
    let packages = library.parent().filter(is_its_folder)?.ancestors().skip(1).take(2);
    packages.map(|packages| packages.join("pyproj/proj_dir/share/proj")).find(|folder| folder.is_dir())
}

type CreateContext = unsafe extern "C" fn() -> *mut proj_sys::PJ_CONTEXT;

struct Contexts {
    create: CreateContext,
    folders: Vec<CString>,
}

static CONTEXTS: OnceLock<Contexts> = OnceLock::new();

/// Stands for `proj_context_create`. The context finds the host's data, and leaves reporting errors to its user.
extern "C" fn create_context() -> *mut proj_sys::PJ_CONTEXT {
    let Contexts { create, folders } = CONTEXTS.wait();
    let folders: Vec<*const c_char> = folders.iter().map(|folder| folder.as_ptr()).collect();
    // SAFETY: PROJ is bound, and copies the strings. The context is new, so no other thread has it.
    unsafe {
        let context = create();
        if !context.is_null() {
            proj_sys::proj_context_set_search_paths(context, folders.len() as i32, folders.as_ptr());
            proj_sys::proj_log_level(context, proj_sys::PJ_LOG_LEVEL_PJ_LOG_NONE);
        }
        context
    }
}
