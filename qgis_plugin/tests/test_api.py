"""terrakrige.run."""

import numpy as np
import pytest

import terrakrige
from support import DIST, SAMPLES, ZONES, read_raster


def test_paths_stand_for_layers_and_warnings_are_pythons(tmp_path):
    source = {"input": SAMPLES, "value": "zinc", "nodata": 1839, "covariables": [DIST]}
    with pytest.warns(terrakrige.TerrakrigeWarning, match="Skipped 1"):
        answer = terrakrige.run(
            "autokrige",
            source=source,
            grid={"mask": ZONES, "cell_size": np.float32(100)},
            maps={"prediction": tmp_path / "zinc.tif"},
        )
    assert answer["observations"] == 154
    assert np.isnan(read_raster(tmp_path / "zinc.tif")).sum() == answer["nodata_cells"] > 0


def test_a_models_keys_are_not_taken_for_layers(plain_study):
    model = {"components": [{"family": "elliptical", "sill": 1, "range": 500, "faults": "yes"}]}
    with pytest.raises(terrakrige.RefusedError, match='found "yes"'):
        terrakrige.run("crossvalidate", study=plain_study, model=model)


def interrupt(done):
    if done > 0.1:
        raise KeyboardInterrupt


@pytest.mark.filterwarnings("ignore::terrakrige.TerrakrigeWarning")
@pytest.mark.parametrize(
    ("progress", "error"), [(lambda done: done > 0.1, terrakrige.CancelledError), (interrupt, KeyboardInterrupt)]
)
def test_a_progress_function_can_stop_the_run(plain_study, spherical, tmp_path, progress, error):
    with pytest.raises(error):
        terrakrige.run(
            "krige",
            study=plain_study,
            model=spherical,
            grid={"cell_size": 1},
            maps={"variance": tmp_path / "map.tif"},
            progress=progress,
        )
    assert list(tmp_path.iterdir()) == []
