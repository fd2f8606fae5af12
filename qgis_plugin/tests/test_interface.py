"""Users' scripts and saved models depend on these names. Add to them freely; never change or remove one."""

import pytest

import make_reference
from support import algorithms

SOURCE = """INPUT VALUE ZONES ZONE_FIELD FAULTS ORIENTATION ORIENTATION_UNITS COVARIABLES COVARIABLE_FIELDS
    X_FIELD Y_FIELD SOURCE_CRS TARGET_CRS DUPLICATES OUTSIDE SUSPECT NODATA DECIMAL ENCODING VALUE_FROM_Z LINE_SPACING
    CENSORED LIMIT_FIELD ERROR_FIELD SECONDARY SECONDARY_INPUT SECONDARY_VALUE COVARIABLE_BANDS CLASS_COVARIABLES
    QUALIFIER_FIELD UNIT_FIELD UNIT NAME_FIELD FILTER NEGATIVE PREFERRED_CRS GROUP_FIELD GROUP_BY"""
DIMENSIONS = "Z_FIELD Z_IS_DEPTH Z_END_FIELD Z_FROM_GEOMETRY TIME_FIELD DATE_ORDER SPACE"
SLICES = "LEVELS LEVEL_MEANS TIMES"
TARGETS = "TARGETS X_FIELD Y_FIELD SOURCE_CRS"
COUNTS = "OBSERVATIONS SKIPPED MERGED"
GRID = "EXTENT CELL_SIZE TEMPLATE MASK DATA_TYPE"
KRIGING = "NEIGHBOURS RADIUS SECTORS CONFIDENCE THRESHOLD BLOCK_POINTS"
MAPS = "PREDICTION MEDIAN VARIANCE STD_ERROR LOWER UPPER PROBABILITY CONTOURS CELLS NODATA_CELLS"
CLASSES = "LAG CUTOFF AZIMUTHS TOLERANCE CLASSES LAG_TOLERANCE MIN_PAIRS ESTIMATOR"
AUTOMATIC = f"{SOURCE} {GRID} {KRIGING} BLOCK SEED CLIP ALL_TOUCHED LOWER_BOUND UPPER_BOUND LEARN_ORIENTATION TRANSFORM"
NETWORK = f"STUDY MODEL VARIABLE COUNT CRITERION THRESHOLD {GRID} CLIP ALL_TOUCHED"

INPUTS_AND_OUTPUTS = {
    "export": (f"{SOURCE} {DIMENSIONS} GROUP", f"OUTPUT CSV {COUNTS}"),
    "specify": (
        """FAMILY KERNEL SUPPORT DEM FAULTS DIMENSION NUGGET ANISOTROPY PER_ZONE ZONE BOUNDARIES TREND MEAN TRANSFORM
        LAMBDA SHIFT THRESHOLD ACCURACY BASE_MODEL SILL RANGE RATIO AZIMUTH SMOOTHNESS EXPONENT BREAK DEGREE OPENING
        NUGGET_SILL LOWER_BOUND UPPER_BOUND VARIABLES TRANSFORMS""",
        "OUTPUT",
    ),
    "fit": (
        f"STUDY MODEL METHOD STARTS SEED APPROXIMATION WEIGHTS PENALTY SAMPLES {CLASSES}",
        "OUTPUT REPORT OBJECTIVE LOG_LIKELIHOOD",
    ),
    "krige": (f"STUDY MODEL {GRID} {SLICES} {KRIGING} BLOCK CONTOUR_LEVELS CLIP ALL_TOUCHED VARIABLE SCHEDULER", MAPS),
    "krigepoints": (f"STUDY MODEL VARIABLE {TARGETS} {KRIGING}", "OUTPUT"),
    "crossvalidate": (
        f"STUDY MODEL VARIABLE FOLDS SCHEME BLOCK_SIZE SEED {KRIGING}",
        "OUTPUT REPORT RMSE MAE CRPS COVERAGE BRIER",
    ),
    "covariancemap": (f"STUDY MODEL POINT CORRELATION ELLIPSES {GRID}", "OUTPUT ELLIPSES_OUTPUT"),
    "orientationfromlines": (f"INPUT SMOOTHING {GRID}", "OUTPUT DISTANCE"),
    "orientationfromsurface": ("INPUT SCALE DIRECTION", "OUTPUT COHERENCE"),
    "orientationfromsamples": (f"STUDY {GRID}", "OUTPUT COHERENCE"),
    "variogram": (f"STUDY {CLASSES} TRANSFORM TREND PER_ZONE LOCAL PROFILE_AZIMUTH", "OUTPUT REPORT AZIMUTH RATIO"),
    "variogramcloud": ("STUDY CUTOFF TREND MAX_PAIRS SEED", "OUTPUT REPORT PAIRS"),
    "detrend": (f"STUDY METHOD DEGREE SPAN BINS {GRID}", "OUTPUT TREND EXPLAINED"),
    "simulate": (
        f"STUDY MODEL REALISATIONS CONDITIONAL SEED {TARGETS} {GRID} {SLICES} CLIP ALL_TOUCHED VARIABLE SCHEDULER",
        "OUTPUT",
    ),
    "autokrige": (
        f"{AUTOMATIC} {DIMENSIONS} {SLICES} GROUP CONTOUR_LEVELS",
        f"{MAPS} STUDY_OUTPUT MODEL_OUTPUT REPORT {COUNTS} RMSE MAP_RMSE COVERAGE",
    ),
    "autokrigeseries": (
        f"{AUTOMATIC} VALUES GROUP_FIELD GROUP_BY SPACE SCHEDULER CONTOUR_LEVELS",
        f"PREDICTION MEDIAN VARIANCE STD_ERROR LOWER UPPER PROBABILITY CELLS BANDS FAILED REPORT"
        f" SAMPLES_OUTPUT CONTOURS {COUNTS}",
    ),
    "totals": (
        f"STUDY MODEL VARIABLE {SLICES} AREAS NAME_FIELD THRESHOLD FACTOR CONFIDENCE CELL_SIZE SEED",
        "OUTPUT REPORT TOTAL TOTAL_LOWER TOTAL_UPPER AREA_ABOVE",
    ),
    "outline": (
        f"STUDY MODEL VARIABLE THRESHOLD CONFIDENCE {GRID} {SLICES} CLIP ALL_TOUCHED SEED",
        "OUTPUT BEST REPORT AREA AREA_ABOVE AREA_UNDECIDED",
    ),
    "design": (f"{NETWORK} CANDIDATES X_FIELD Y_FIELD SOURCE_CRS", "OUTPUT REPORT BEFORE AFTER"),
    "thin": (NETWORK, "OUTPUT REPORT BEFORE AFTER"),
    "managementzones": ("RASTERS MASK COUNT MIN_AREA ERRORS", "OUTPUT REPORT ZONES SUGGESTED DISTINCT"),
    "selftest": ("", "FINDINGS"),
}


def test_ids():
    assert {each.id() for each in algorithms().values()} == {f"terrakrige:{name}" for name in INPUTS_AND_OUTPUTS}


@pytest.mark.parametrize("name", INPUTS_AND_OUTPUTS)
def test_parameter_and_output_names(name):
    algorithm = algorithms()[name]
    inputs, outputs = (set(names.split()) for names in INPUTS_AND_OUTPUTS[name])
    inputs |= set() if name == "selftest" else {"THREADS"}
    assert {each.name() for each in algorithm.parameterDefinitions() if not each.isDestination()} == inputs
    assert {each.name() for each in algorithm.outputDefinitions()} == outputs


@pytest.mark.parametrize("name", INPUTS_AND_OUTPUTS)
def test_every_parameter_has_help(name):
    assert all(definition.help() for definition in algorithms()[name].parameterDefinitions())


def test_the_toolbox_starts_with_the_four_steps():
    listed = sorted(algorithms().values(), key=lambda each: (each.group(), each.displayName()))
    assert [each.name() for each in listed[:4]] == ["export", "specify", "fit", "krige"]


def test_the_reference_is_current():
    assert make_reference.PAGE.read_text(encoding="utf-8") == make_reference.reference(), (
        "Run scripts/make_reference.py"
    )
