"""From collars, surveys and intervals to composites."""

import numpy as np
import pytest
from scipy.integrate import quad_vec

import terrakrige
from square import assert_refused
from support import TEMPORARY, Log, attribute, column, memory_layer, run, vector

COLLARS = "BHID,XCOLLAR,YCOLLAR,ZCOLLAR\nA,1000,2000,300\nB,1500,2000,310\n"
SURVEYS = "BHID,AT,AZ,DIP\nA,0,20,80\nA,40,50,62\nA,100,95,55\nB,0,0,90\n"
INTERVALS = "BHID,FROM,TO,CU,ROCK\nA,0,4,1,till\nA,4,16,2,gabbro\nA,16,130,5,gabbro\nB,10,15,3,till\nB,15,20,,till\n"


@pytest.fixture
def tables(tmp_path):
    def written(**changes):
        texts = {"COLLARS": COLLARS, "SURVEYS": SURVEYS, "INTERVALS": INTERVALS} | changes
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text or "")
        return {name: tmp_path / f"{name}.csv" for name, text in texts.items() if text}

    return written


def places(layer):
    points = (feature.geometry().vertexAt(0) for feature in vector(layer).getFeatures())
    return np.array([(point.x(), point.y(), point.z()) for point in points])


def along_hole_a(depth):
    """Integrate a direction that turns at a steady rate from one station to the next."""
    stations, (azimuths, dips) = [0, 40, 100], np.radians([[20, 50, 95], [80, 62, 55]])
    ends = np.column_stack([np.sin(azimuths) * np.cos(dips), np.cos(azimuths) * np.cos(dips), -np.sin(dips)])

    def direction(at):
        leg = int(at > 40)
        share, angle = np.interp(at, stations[leg : leg + 2], [0, 1]), np.arccos(ends[leg] @ ends[leg + 1])
        return (np.sin((1 - share) * angle) * ends[leg] + np.sin(share * angle) * ends[leg + 1]) / np.sin(angle)

    return (1000, 2000, 300) + quad_vec(direction, 0, depth, points=stations)[0]


def test_composites_lie_on_arcs_and_hold_means_by_length(tables):
    log = Log()
    found = run("drillholes", log, **tables(), LENGTH=10, OUTPUT=TEMPORARY)
    layer = found["OUTPUT"]
    assert (found["COMPOSITES"], found["HOLES"], log.warnings) == (14, 2, [])
    wanted = [*map(along_hole_a, range(5, 130, 10)), (1500, 2000, 295)]
    np.testing.assert_allclose(places(layer), wanted, rtol=0, atol=1e-6)
    np.testing.assert_allclose(column(layer, "z"), places(layer)[:, 2])
    np.testing.assert_allclose(column(layer, "CU")[[0, 1, 2, -1]], [1.6, 3.2, 5, 3])
    assert (attribute(layer, "ROCK")[0], attribute(layer, "BHID")[-1], column(layer, "CU_length")[-1]) == (
        "gabbro",
        "B",
        5,
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"SURVEYS": "Hole_ID;Depth;Azimuth;Dip\na;100;95;-55\na;0;20;-80\na ;40,0;50;-62\nb;0;;-90\n"},
        {"SURVEYS": "well,MD,Azi,Inc\nA,0,20,10\nA,40,50,28\nA,100,95,35\nB,0,0,0\n"},
        {"COLLARS": "hole,Easting,Northing,RL\nA,1000,2000,300\nB,1500,2000,310\n"},
    ],
)
def test_other_spellings_give_the_same_holes(tables, changes):
    usual = places(run("drillholes", **tables(), OUTPUT=TEMPORARY)["OUTPUT"])
    np.testing.assert_allclose(places(run("drillholes", **tables(**changes), OUTPUT=TEMPORARY)["OUTPUT"]), usual)


def test_flaws_are_named_by_their_rows(tables):
    intervals = "BHID,FROM,TO,CU\nA,0,4,1\nA,6,10,2\nA,8,12,4\nC,0,5,9\nC,5,9,9\nB,7,7,1\nB,0,2,<0.4\n"
    given = tables(COLLARS=f"{COLLARS}A,0,0,0\n", SURVEYS="BHID,AT,AZ,DIP\nA,0,0,90\nA,9,0,900\n", INTERVALS=intervals)
    log = Log()
    layer = run("drillholes", log, **given, LENGTH=20, OUTPUT=TEMPORARY)["OUTPUT"]
    for words, row in (
        ("gap", "A (line 3)"),
        ("overlap", "A (line 4)"),
        ("no collar", "C (line 5)"),
        ("do not end below", "B (line 7)"),
        ("a limit", "B (line 8)"),
        ("repeat the name", "A (line 4)"),
        ("that is possible", "A (line 3)"),
        ("no survey", "B (line 3)"),
    ):
        assert [row in text for text in log.warnings if words in text] == [True], words
    np.testing.assert_allclose([column(layer, "CU"), column(layer, "length")], [[2, 0.2], [10, 2]])
    assert run("drillholes", **given, LENGTH=20, MIN_COVERAGE=0.5, OUTPUT=TEMPORARY)["COMPOSITES"] == 1


def test_points_as_collars_and_a_file_from_python_go_straight_into_a_study(tables, tmp_path):
    collars = memory_layer(["POINT Z (1000 2000 300)", "POINT Z (1500 2000 310)"], kind="PointZ", BHID=["A", "B"])
    layer = run("drillholes", **tables() | {"COLLARS": collars}, LENGTH=10, OUTPUT=TEMPORARY)["OUTPUT"]
    terrakrige.run(
        "drillholes", **{name.lower(): path for name, path in tables().items()}, length=10, output=tmp_path / "c.gpkg"
    )
    np.testing.assert_array_equal(places(tmp_path / "c.gpkg"), places(layer))
    found = run("export", INPUT=layer, VALUE="CU", Z_FROM_GEOMETRY=True, NAME_FIELD="BHID", OUTPUT=TEMPORARY)
    assert (found["OBSERVATIONS"], layer.crs()) == (14, collars.crs())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"INTERVALS": "BHID,a,b,CU\nA,0,4,1\n"}, ["INTERVALS", "FROM_FIELD"]),
        ({"SURVEYS": "BHID,AT,AZ,slope\nA,0,4,1\n"}, ["SURVEYS", "DIP_FIELD"]),
        ({"COLLARS": "BHID,a,b\nA,0,4\n"}, ["COLLARS", "X_FIELD"]),
        ({"INTERVALS": "BHID,FROM,TO,CU\nDH-A,0,4,1\n"}, ["INTERVALS", "collar"]),
    ],
)
def test_tables_that_will_not_do_are_refused_by_name(tables, tmp_path, changes, words):
    assert_refused(tmp_path, words, "drillholes", **tables(**changes), OUTPUT=tmp_path / "composites.gpkg")
