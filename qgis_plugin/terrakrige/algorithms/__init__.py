"""The algorithms, a file each."""

from .autokrige import AutoKrige
from .autokrigeseries import AutoKrigeSeries
from .classify import Classify
from .covariancemap import CovarianceMap
from .crossvalidate import CrossValidate
from .design import Design, Thin
from .detrend import Detrend
from .drillholes import Drillholes
from .export import Export
from .fit import Fit
from .horizons import Horizons
from .krige import Krige
from .krigepoints import KrigePoints
from .managementzones import ManagementZones
from .orientationfromlines import OrientationFromLines
from .orientationfromsamples import OrientationFromSamples
from .orientationfromsurface import OrientationFromSurface
from .outline import Outline
from .selftest import SelfTest
from .simulate import Simulate
from .specify import Specify
from .totals import Totals
from .variogram import Variogram
from .variogramcloud import VariogramCloud

ALGORITHMS = (
    Export,
    Specify,
    Fit,
    Krige,
    KrigePoints,
    CrossValidate,
    CovarianceMap,
    OrientationFromLines,
    OrientationFromSurface,
    OrientationFromSamples,
    Variogram,
    VariogramCloud,
    Detrend,
    Simulate,
    AutoKrige,
    AutoKrigeSeries,
    Horizons,
    Classify,
    Totals,
    Outline,
    Design,
    Thin,
    ManagementZones,
    Drillholes,
    SelfTest,
)
