"""Write and read posterior draws as ArviZ lays them out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from crownlink import __version__
from crownlink.core.atomic import PathLike, staged
from crownlink.io.provenance import FORMAT_VERSION

_POOLED = "Each chain is the fit to one linkage draw, so chains differ by design."


def write_posterior(path: PathLike, draws: Sequence[pd.DataFrame], method: str) -> None:
    """Write each table of `draws` as a chain."""
    import xarray  # slow to import, and only pooling needs it

    effects = [name for name in draws[0] if name.startswith("beta[")]
    variables: dict[str, Any] = {
        name: (("chain", "draw"), np.array([fit[name] for fit in draws]))
        for name in draws[0]
        if name not in effects
    }
    coordinates: dict[str, Any] = {"chain": range(len(draws)), "draw": range(len(draws[0]))}
    if effects:
        variables["beta"] = (("chain", "draw", "covariate"), np.array([d[effects] for d in draws]))
        coordinates["covariate"] = [name.removeprefix("beta[")[:-1] for name in effects]
    attributes = {
        "description": _POOLED if method == "la" else "The chains of one fit.",
        "crownlink_version": __version__,
        "format_version": FORMAT_VERSION,
    }
    with staged(path) as scratch:
        posterior = xarray.Dataset(variables, coordinates, attributes)
        posterior.to_netcdf(scratch, group="posterior", engine="h5netcdf")


def write_no_posterior(path: PathLike, attributes: Mapping[str, str]) -> None:
    """Write a file with no draws, whose `attributes` say why."""
    import h5netcdf

    with staged(path) as scratch, h5netcdf.File(scratch, "w") as file:
        file.create_group("posterior").attrs.update(attributes)


def read_posterior(path: PathLike) -> pd.DataFrame:
    """A column for each parameter, with the chains one after another."""
    import h5netcdf

    columns = {}
    with h5netcdf.File(path, "r", decode_vlen_strings=True) as file:
        group = file["posterior"]
        for name, variable in group.variables.items():
            if name == "beta":
                for index, covariate in enumerate(group["covariate"][:]):
                    columns[f"beta[{covariate}]"] = variable[:, :, index].ravel()
            elif variable.ndim == 2:
                columns[name] = variable[:].ravel()
    return pd.DataFrame(columns)
