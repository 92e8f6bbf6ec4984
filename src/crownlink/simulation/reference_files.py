"""Store the simulation's reference stands."""

from crownlink.core.atomic import PathLike
from crownlink.core.grid import Grid, Raster
from crownlink.io.archives import members, open_archive, write_archive
from crownlink.simulation.reference import ReferenceStand


def write_reference(path: PathLike, stand: ReferenceStand) -> None:
    fields = {"points": stand.points, "volume": stand.volume, "side": stand.side}
    fields |= {f"raster_{name}": raster.values for name, raster in stand.rasters.items()}
    write_archive(path, fields.items())


def read_reference(path: PathLike) -> ReferenceStand:
    with open_archive(path) as stored:
        side = stored["side"].item()
        grid = Grid(1.0).covering((0, 0, side, side))
        rasters = {name: Raster(v, grid) for name, v in members(stored, "raster_").items()}
        return ReferenceStand(stored["points"], stored["volume"], rasters, side)
