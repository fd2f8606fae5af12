"""Parameters that several algorithms have."""

from __future__ import annotations

from .. import compat, deliverable_styles, styles
from ..framework.choices import Choice
from ..framework.files import Model, Study
from ..framework.outputs import Figure, FileOutput, RasterOutput
from ..framework.parameter import Parameter, under_advanced, within
from ..framework.places import Crs, Extent, ProjectCrs
from ..framework.rasters import Raster, Rasters, Template
from ..framework.sinks import ListedOutput
from ..framework.values import Field, Flag, Integer, Number, Numbers, Scheduler, Text
from ..framework.vectors import Layer, Observations

STUDY = Study("STUDY", "Study", "The file that Export study wrote, or the layer loaded from it.", required=True)
MODEL = Model("MODEL", "Model", "A model file from Specify model, Fit model or the wizard, or its JSON.", required=True)
VARIABLE = Text(
    "VARIABLE",
    "Variable",
    "Which of a cokriging model's variables to predict. Unset, the study's value.",
    advanced=True,
)
SEED = Integer("SEED", "Random seed", "The same seed gives the same result.", 1, advanced=True, minimum=0)
SCHEDULER = Scheduler(
    "SCHEDULER",
    "Dask scheduler",
    "Its address, such as tcp://host:8786, to have its workers compute. Unset, the work is done here.",
    advanced=True,
)
CUTOFF = Number(
    "CUTOFF", "Largest distance", "Pairs further apart are left out. Unset, a third of the data's diagonal.", minimum=0
)
TREND_TERMS = (
    "constant, linear or quadratic, or terms separated by commas: x, y, x^2, x*y, y^2, zone, or a covariable's name."
)
RESIDUAL_TREND = Text("TREND", "Trend to remove", f"Work on the residuals from this trend: {TREND_TERMS}")

NODATA = Number("NODATA", "No-data value", "A value, such as -9999, that stands for no measurement.")
DECIMAL = Choice(
    "DECIMAL",
    "Decimal separator",
    "For numbers stored as text. Set it where 1,234 could be read either way.",
    "auto",
    options={"auto": "Detect it", "point": "Point", "comma": "Comma"},
)

SOURCE = within(
    "source",
    Observations(
        "INPUT",
        "Points",
        "The samples: points, contour lines or breaklines, or a table with X and Y fields.",
        required=True,
        types=(compat.TABLE,),
    ),
    Field(
        "VALUE",
        "Value field",
        "The quantity to map. It may hold limits such as <0.5 and >100. Features without a value are skipped.",
    ),
    Field("X_FIELD", "X field of a table", "The easting or longitude. Unset, a field that is named so."),
    Field("Y_FIELD", "Y field of a table", "The northing or latitude. Unset, a field that is named so."),
    Crs("SOURCE_CRS", "CRS of a table", "That of the X and Y fields. Unset, longitude and latitude are in WGS 84."),
    Text(
        "FILTER",
        "Rows to use",
        "An OGR SQL condition, such as \"Analyte\" = 'Lead'. It picks one substance out of a long table.",
    ),
    Field(
        "SECONDARY",
        "Secondary fields, to cokrige with",
        "Up to seven further variables. Any field may be empty at a site, the value field too.",
        multiple=True,
    ),
    Layer("ZONES", "Zones", "Polygons, such as rock units, that can each have a model.", types=(compat.POLYGONS,)),
    Field("ZONE_FIELD", "Zone name field", "Polygons of one name form one zone.", layer="ZONES"),
    Layer(
        "FAULTS",
        "Faults or barriers",
        "Lines, or the outlines of polygons, that correlation does not cross.",
        types=(compat.LINES, compat.POLYGONS),
    ),
    Raster(
        "ORIENTATION",
        "Orientation raster",
        "The local direction of greatest continuity. Orientation from lines and Orientation from a surface make one.",
    ),
    Rasters(
        "COVARIABLES",
        "Covariable rasters",
        "Rasters that a trend or a model parameter can depend on. Each is known by its layer's name.",
    ),
    *under_advanced(
        Flag(
            "VALUE_FROM_Z",
            "Take the value from Z",
            "Use the geometry's heights, and no field.",
            False,
            added_later=True,
        ),
        Number(
            "LINE_SPACING",
            "Sample spacing along lines",
            "In the layer's units. Unset, half the usual gap between the lines.",
            minimum=0,
        ),
        Choice(
            "CENSORED",
            "Values beyond a limit",
            "What <0.5 and >100 become. Anything but an interval biases the map.",
            "model",
            options={"model": "Intervals", "half": "Half a detection limit", "skip": "Leave them out"},
            added_later=True,
        ),
        Field(
            "QUALIFIER_FIELD",
            "Qualifier field",
            "Flags such as <, U or Not Detected for a non-detect, J for an estimate and R for a rejected result.",
        ),
        Field("LIMIT_FIELD", "Detection limit field", "Each sample's limit, for values that are empty or written ND."),
        Choice(
            "NEGATIVE",
            "Negative numbers",
            "Some surveys write -40 for below 40.",
            "value",
            options={"value": "Are measurements", "limit": "Are detection limits"},
            added_later=True,
        ),
        Field("UNIT_FIELD", "Unit field", "Each row's unit, which is also that of its limit and its error."),
        Text("UNIT", "Unit to convert to", "Such as ug/L. Unset, the commonest one."),
        Field(
            "NAME_FIELD",
            "Sample name field",
            "What messages, reports and the study call each sample. With depths or times, its hole or station.",
        ),
        Field(
            "ERROR_FIELD",
            "Measurement error field",
            "Each value's standard deviation, in its units. It adds to the model's noise, and the map filters it out.",
        ),
        Observations(
            "SECONDARY_INPUT",
            "Points of a secondary variable",
            "Another layer with a variable to cokrige with. In a series, a group field of the same name splits it.",
            types=(compat.TABLE,),
        ),
        Field("SECONDARY_VALUE", "Field of that variable", "The secondary variable's values.", layer="SECONDARY_INPUT"),
        Numbers(
            "COVARIABLE_BANDS",
            "Bands of the covariable rasters",
            "A band's number for each raster, in their order and separated by commas. Unset, the first.",
        ),
        Text(
            "CLASS_COVARIABLES",
            "Covariables that are classes",
            "Their names, separated by commas, or none. Unset, rasters of a few whole numbers in patches are.",
        ),
        Field(
            "COVARIABLE_FIELDS",
            "Covariable fields",
            "Covariables measured at the samples. A raster of the same name gives the values elsewhere.",
            multiple=True,
        ),
        Choice(
            "ORIENTATION_UNITS",
            "Orientation units",
            "Angles run clockwise from north, or anticlockwise for the options from east.",
            "degrees",
            options={
                "degrees": "Degrees from north",
                "radians": "Radians from north",
                "degrees_from_east": "Degrees from east",
                "radians_from_east": "Radians from east",
            },
        ),
        Crs(
            "TARGET_CRS",
            "CRS to work in",
            "Distances are in its units. Unset, the points' CRS, or a local projection for longitude and latitude.",
        ),
        ProjectCrs(
            "PREFERRED_CRS",
            "CRS to prefer",
            "It stands in for the CRS to work in, and for that of points without one, if it keeps their distances true "
            "to 1 %. Dialogs start with the project's.",
        ),
        Choice(
            "DUPLICATES",
            "Samples at one place",
            "Merge them into their average, weighted by precision if they have errors; keep them all; or stop.",
            "average",
            options={"average": "Merge them", "keep": "Keep them all", "refuse": "Stop"},
        ),
        Choice(
            "OUTSIDE",
            "Samples outside the zones or rasters",
            "Stop, or skip and count them. One in a hole of a covariable's raster can take the values of the samples "
            "around it, and in automatic kriging does so unless it is skipped.",
            "refuse",
            options={"refuse": "Stop", "skip": "Skip them", "fill": "Fill holes from the samples around"},
        ),
        Choice(
            "SUSPECT",
            "Stray positions and gross outliers",
            "Use them with a warning, or skip them. The log names them either way.",
            "keep",
            options={"keep": "Use them", "skip": "Skip them"},
            added_later=True,
        ),
        NODATA,
        DECIMAL,
        Text("ENCODING", "Encoding of a text table", "Such as windows-1250. Unset, it is detected."),
    ),
)
SPACE = Choice(
    "SPACE",
    "Longitude and latitude",
    "They are projected to a plane wherever one suits them. On the sphere, ranges are chords in metres, and grids are "
    "in degrees.",
    "auto",
    options={"auto": "A plane if one suits, else the sphere", "plane": "Always a plane", "sphere": "The sphere"},
    advanced=True,
    group="source",
    added_later=True,
)
DIMENSIONS = within(
    "source",
    Field(
        "Z_FIELD",
        "Depth or elevation field",
        "For boreholes and profiles. In the unit of x and y, or in metres for longitude and latitude.",
    ),
    Flag("Z_IS_DEPTH", "It is a depth", "Otherwise it grows upwards.", False, added_later=True),
    Field("TIME_FIELD", "Time field", "Dates, date-times or plain numbers. One model then covers all the times."),
    *under_advanced(
        Field("Z_END_FIELD", "Field of an interval's other end", "The value is then the mean over the interval."),
        Flag(
            "Z_FROM_GEOMETRY",
            "Take the elevation from Z",
            "Use the geometry's heights as the vertical coordinate.",
            False,
            added_later=True,
        ),
        Choice(
            "DATE_ORDER",
            "Order within a date",
            "Set it where a time such as 3/4/2021 could be read either way.",
            "auto",
            options={"auto": "Detect it", "day_first": "Day first", "month_first": "Month first"},
            added_later=True,
        ),
    ),
    SPACE,
)
OF_AMOUNTS = """SECONDARY SECONDARY_INPUT SECONDARY_VALUE CENSORED QUALIFIER_FIELD LIMIT_FIELD NEGATIVE UNIT_FIELD UNIT
    ERROR_FIELD"""


SOURCE_BY_NAME = {each.name: each for each in SOURCE}


def without_amounts(*others: str) -> tuple[Parameter, ...]:
    """Return the inputs of a study, but for some and for those that only a measured amount has."""
    return tuple(each for each in SOURCE if each.name not in (*OF_AMOUNTS.split(), *others))


MATCH_CASE = Flag(
    "MATCH_CASE", "The case of a name matters", "Otherwise Sand and SAND are one name.", False, advanced=True
)

DIPS = within(
    "source",
    *under_advanced(
        Observations(
            "DIPS",
            "Dips",
            "Points at which the surface's slope was measured. The values must be in the unit of x and y, and are "
            "elevations unless they are marked as depths.",
            types=(compat.TABLE,),
        ),
        Field("DIP_FIELD", "Dip field", "Degrees below the horizontal.", layer="DIPS"),
        Field(
            "DIP_DIRECTION_FIELD",
            "Dip direction field",
            "Degrees clockwise from north, or a point of the compass such as SW.",
            layer="DIPS",
        ),
        Number(
            "DIP_ERROR",
            "Error of the dips",
            "Their standard deviation in degrees. Unset, an automatic choice estimates it, and a given model takes "
            "them as exact.",
            minimum=0,
            maximum=45,
        ),
    ),
)

GROUPS = within(
    "source",
    Field("GROUP_FIELD", "Group field, such as a date", "Its dates or groups are mapped apart from one another."),
    Choice(
        "GROUP_BY",
        "Gather dates by",
        "A round is a run of dates close together, in which few places are visited twice.",
        "value",
        options={
            "value": "Each value",
            "day": "Day",
            "round": "Sampling round",
            "month": "Month",
            "quarter": "Quarter",
            "year": "Year",
        },
        added_later=True,
    ),
)
ONE_GROUP = under_advanced(
    *GROUPS,
    Text("GROUP", "Group to use", "The name that a series gives its band. Unset, the first.", group="source"),
)
TARGET_TABLE = within(
    "table",
    *under_advanced(
        Field("X_FIELD", "X field of a table", "Unset, a field that is named so.", layer="TARGETS"),
        Field("Y_FIELD", "Y field of a table", "Unset, a field that is named so.", layer="TARGETS"),
        Crs("SOURCE_CRS", "CRS of a table", "Unset, that of the samples, or WGS 84 for longitude and latitude."),
    ),
)
SOURCE_FIGURES = (
    Figure("OBSERVATIONS", "Observations in the study"),
    Figure("SKIPPED", "Features skipped"),
    Figure("MERGED", "Duplicates merged"),
)

GRID = within(
    "grid",
    Extent("EXTENT", "Extent", "The grid starts at its top left corner. Unset, it covers the data."),
    Number("CELL_SIZE", "Cell size", "In the units of the grid's CRS. Unset, it is chosen from the extent.", minimum=0),
    Layer("MASK", "Mask", "Cells outside these polygons become no-data.", types=(compat.POLYGONS,)),
    *under_advanced(
        Template(
            "TEMPLATE", "Grid of this raster", "Use this raster's cells and CRS in place of extent and cell size."
        ),
        Choice(
            "DATA_TYPE",
            "Data type",
            "float32 halves the file's size.",
            "float64",
            options={"float64": "64-bit float", "float32": "32-bit float"},
        ),
    ),
)
LEVEL_MEANS = Flag(
    "LEVEL_MEANS", "Means between the levels", "Use the layers that the levels bound.", False, added_later=True
)
SLICES = within(
    "grid",
    Text(
        "LEVELS",
        "Depths or elevations",
        "A band for each, if the samples have them: 0,5,15, or 0:100:10 for the start, the end and the step, or all. "
        "Unset, a few round ones.",
    ),
    LEVEL_MEANS,
    Text(
        "TIMES",
        "Times",
        "A band for each, if the samples have them: 2005-01-01,2005-01-02, or 2005-01-01:2005-03-01:7 for the start, "
        "the end and the step in days, or all. Unset, a few of the sampled ones.",
    ),
)
ONE_TIME = Text("TIMES", "Time", "One date or time, if the samples have them. Unset, their last.")
CLIP = within(
    "grid",
    Choice(
        "CLIP",
        "Clip",
        "The sampled ground is within the survey's outline, without the gaps that are far wider than its usual ones.",
        "none",
        options={"none": "No clipping", "samples": "To the sampled ground"},
        added_later=True,
    ),
    Flag(
        "ALL_TOUCHED",
        "Every cell that the mask touches",
        "Otherwise only the cells whose centres lie in the mask get values.",
        False,
        advanced=True,
        added_later=True,
    ),
)
BOUNDS = (
    Number("LOWER_BOUND", "Lower bound", "What the quantity cannot fall below, such as 0 for an amount."),
    Number("UPPER_BOUND", "Upper bound", "What the quantity cannot exceed, such as 100 for a percentage."),
)
GRID_FIGURES = (Figure("CELLS", "Cells in the grid"), Figure("NODATA_CELLS", "Cells without a prediction"))

CONFIDENCE = Number("CONFIDENCE", "Confidence", "The probability between the limits.", 0.95, minimum=0, maximum=1)
KRIGING = within(
    "kriging",
    *under_advanced(
        Integer(
            "NEIGHBOURS",
            "Neighbours",
            "How many samples each prediction uses; 0 for all. Unset, all are used while that is cheap. "
            "With 0 or unset, a radius takes up to 1000 samples, and sectors alone share 64.",
            minimum=0,
        ),
        Number("RADIUS", "Search radius", "Samples further away are not used.", minimum=0),
        Integer("SECTORS", "Search sectors", "Spread the neighbours over this many directions.", minimum=1),
        CONFIDENCE,
        Number("THRESHOLD", "Threshold", "The value whose probability of being exceeded is wanted."),
        Integer(
            "BLOCK_POINTS",
            "Points per side of a block",
            "How finely a block mean is sampled. Unset, a cell gets 4, and a polygon as many as it needs.",
            minimum=1,
        ),
    ),
)


def report(label: str) -> Parameter:
    """Return an algorithm's report. The Results Viewer lists it under this label."""
    return FileOutput("REPORT", label, "One HTML file with the figures and plots.", by_default=True)


def maps(*, std_error_by_default: bool = False, required: bool = True) -> tuple[Parameter, ...]:
    """Return the rasters and the contours that kriging can write."""
    return within(
        "maps",
        Flag("BLOCK", "Cell means", "Predict each cell's mean, not the value at its centre.", False, advanced=True),
        RasterOutput(
            "PREDICTION",
            "Prediction",
            "The mean, in the data's own units.",
            required=required,
            by_default=True,
            style=styles.VALUES,
        ),
        RasterOutput(
            "MEDIAN",
            "Median",
            "As likely to be exceeded as not. Of skewed values, use it for contours, and the prediction for totals.",
            style=styles.VALUES,
            on_top=True,
        ),
        RasterOutput(
            "STD_ERROR",
            "Standard error",
            "The square root of the variance.",
            by_default=std_error_by_default,
            goes_with="PREDICTION",
            style=styles.UNCERTAINTY,
        ),
        RasterOutput("VARIANCE", "Variance", "The kriging variance.", style=styles.UNCERTAINTY),
        RasterOutput("LOWER", "Lower limit", "The lower end of the interval at CONFIDENCE.", style=styles.VALUES),
        RasterOutput("UPPER", "Upper limit", "The upper end of the interval at CONFIDENCE.", style=styles.VALUES),
        RasterOutput("PROBABILITY", "Exceedance probability", "Of exceeding THRESHOLD.", style=styles.SHARE),
        RasterOutput(
            "DISSIMILARITY",
            "Dissimilarity",
            "How unlike every sample a cell is in the trend's covariables. Above 1, the scores do not hold.",
            style=styles.DISSIMILARITY,
        ),
        Text(
            "CONTOUR_LEVELS",
            "Contour levels",
            "Such as 0,5,15, or 0:100:10 for the start, the end and the step. Unset, round numbers.",
            added_later=True,
        ),
        ListedOutput(
            "CONTOURS",
            "Contours",
            "Lines of the median with their level. They end at faults, and are dashed where the map is in doubt.",
            style=deliverable_styles.contours,
            layer_type=compat.LINES,
            source="contours",
        ),
    )


CLASSES = within(
    "classes",
    Number("LAG", "Lag", "The width of a distance class. Unset, a fifteenth of the largest distance.", minimum=0),
    CUTOFF,
    Numbers(
        "AZIMUTHS",
        "Directions",
        "Degrees clockwise from north, separated by commas, such as 0, 45, 90, 135. Unset, all directions together.",
    ),
    *under_advanced(
        Number(
            "TOLERANCE",
            "Angular tolerance",
            "Degrees to either side of a direction. Unset, the directions share the half circle.",
            minimum=0,
            maximum=90,
        ),
        Choice(
            "ESTIMATOR",
            "Estimator",
            "Matheron's is the classical one, Cressie's resists outliers, and the restricted one allows for a trend.",
            "matheron",
            options={"matheron": "Matheron", "cressie": "Cressie and Hawkins", "restricted": "Restricted"},
        ),
        Choice(
            "CLASSES",
            "Distance classes",
            "(0, lag], (lag, 2 lag] and so on; centred on multiples of the lag; or with equal numbers of pairs.",
            "intervals",
            options={
                "intervals": "From 0, a lag wide",
                "centred": "Centred on the lags",
                "equal_counts": "Equal numbers of pairs",
            },
        ),
        Number("LAG_TOLERANCE", "Lag tolerance", "Half the width of a centred class.", minimum=0),
        Integer("MIN_PAIRS", "Fewest pairs", "Classes with fewer pairs are left out.", 1, minimum=1),
    ),
)
