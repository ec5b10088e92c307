"""impact.nc: the observations of a window, as in obs.nc, with each one's impact."""

import json
from pathlib import Path

from a4dvar_cli.io.formats.obs import get_observations, put_observations
from a4dvar_cli.io.formats.own import create, open_own, put
from a4dvar_cli.io.netcdf.provenance import Inputs
from a4dvar_cli.observe.impact import Impact

_SCORES = ("score", "first_score", "analysis_score")


def write_impact(path: Path, impact: Impact, inputs: Inputs) -> None:
    with create(path, "impact", inputs) as dataset:
        put_observations(dataset, impact.observations, None)
        meaning = "change of the score that is due to the observation; negative is a gain"
        located = dataset["value"].coordinates
        put(dataset, "impact", ("obs",), impact.values, long_name=meaning, units="1", coordinates=located)
        dataset.setncatts(
            {name: getattr(impact, name) for name in _SCORES} | {"denial": json.dumps(impact.denial)}
        )


def read_impact(path: Path) -> Impact:
    with open_own(path, "impact") as dataset:
        scores = (dataset.getncattr(name) for name in _SCORES)
        return Impact(
            get_observations(dataset, path), dataset["impact"][:], json.loads(dataset.denial), *scores
        )
