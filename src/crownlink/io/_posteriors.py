"""Store growth fits: batches as JSON, and the pooled draws as ArviZ opens them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from crownlink import __version__
from crownlink.growth._types import Fit
from crownlink.io._atomic import PathLike, read_json, staged, write_json
from crownlink.io._provenance import FORMAT_VERSION


def write_fits(path: PathLike, fits: Sequence[tuple[Fit, Mapping[str, Any]]]) -> None:
    """Each fit comes with facts about its sample."""
    write_json(
        path,
        [
            {
                **vars(fit),
                "draws": fit.draws.to_dict("list"),
                "convergence": fit.convergence.to_dict(),
                "facts": facts,
            }
            for fit, facts in fits
        ],
    )


def read_fits(path: PathLike) -> list[tuple[Fit, dict[str, Any]]]:
    return [
        (
            Fit(
                pd.DataFrame(stored["draws"]),
                pd.DataFrame(stored["convergence"]),
                stored["divergences"],
                stored["attempts"],
                stored["sound"],
                stored.get("leapfrog_steps", np.nan),
            ),
            stored["facts"],
        )
        for stored in read_json(path)
    ]


def write_posterior(path: PathLike, draws: Sequence[pd.DataFrame], description: str) -> None:
    """Each table of `draws` becomes a chain."""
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
        "description": description,
        "crownlink_version": __version__,
        "format_version": FORMAT_VERSION,
    }
    with staged(path) as scratch:
        posterior = xarray.Dataset(variables, coordinates, attributes)
        posterior.to_netcdf(scratch, group="posterior", engine="h5netcdf")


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


def read_growth_table(paths: Sequence[str], name: str) -> pd.DataFrame:
    """`summary`, `fits` or `scores`, of all methods and models."""
    return pd.DataFrame(row for path in paths for row in read_json(path)[name])
