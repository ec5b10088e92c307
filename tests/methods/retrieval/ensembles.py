"""Ensembles of a known local linear model, written as users would save them."""

import numpy as np
import xarray as xr

SHAPE = (6, 7)


def write(path, fields, hours=None, levels=None, **settings):
    """Arrays of (y, x) or (z, y, x), with a static depth beside them, and a date if there are hours."""
    ny, nx = next(iter(fields.values())).shape[-2:]
    dataset = xr.Dataset(
        {name: (("z", "y", "x")[-values.ndim :], values) for name, values in fields.items()},
        {"y": 1e3 * np.arange(ny), "x": 1e3 * np.arange(nx)} | ({} if levels is None else {"z": levels}),
    )
    if hours is not None:
        dataset = dataset.expand_dims(time=[np.datetime64("2020-01-01") + np.timedelta64(hours * 60, "m")])
    dataset["bottom"] = ("y", "x"), np.full((ny, nx), 100.0)
    dataset.to_netcdf(path, **settings)


def read(path, name="dye"):
    return xr.load_dataset(path)[name].squeeze().values


def write_pairs(model, draw, members, prefix="", hours=(None, None), **settings):
    random = np.random.default_rng(0)
    for member in range(1, members + 1):
        fields = draw(random)
        write(f"{prefix}in{member}.nc", fields, hours[0], **settings)
        write(f"{prefix}out{member}.nc", model(fields), hours[1], **settings)
    return f"{prefix}in{{member}}.nc", f"{prefix}out{{member}}.nc"


def draw_dye(random):
    return {"dye": random.normal(size=SHAPE)}


def drift(fields, speed=0.3):
    """Periodic, with a flow that varies in space and has no symmetry."""
    dye, pace = fields["dye"], speed * np.linspace(0.5, 1, np.prod(SHAPE)).reshape(SHAPE)
    return {"dye": dye + pace * (np.roll(dye, (1, -1), (0, 1)) - dye) + 0.1 * np.roll(dye, 1, 1)}
