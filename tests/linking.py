"""Run the production linkage on arrays."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from seeds import generator, shifted

from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.linkage.linking import Linking
from crownlink.linkage.problem import pose_problem
from crownlink.linkage.records import gather_records
from crownlink.linkage.results import link_table, pair_probabilities
from crownlink.linkage.samples import Samples
from crownlink.linkage.types import Block
from crownlink.simulation.trial import pairwise_accuracy

NAMES = ["a", "b"]


def tree_table(points):
    x, y = np.asarray(points, float).T
    return pd.DataFrame({"id": range(len(x)), "x": x, "y": y, "height": np.nan, "volume": 1.0})


def pose(scans, domain, **priors):
    names = [f"s{number + 1}" for number in range(len(scans))]
    tables = [
        scan if "volume" in getattr(scan, "columns", ()) else tree_table(scan) for scan in scans
    ]
    records = gather_records(tables, domain)
    priors = LinkagePriors(**{"model": "paper", **priors})
    return pose_problem(records, names, domain, priors), records, names


def run_chains(problem, chains=1, warmup=100, iterations=300, seed=1, keep=10):
    length = Sampling(chains=chains, warmup=warmup, iterations=iterations)
    return as_linking(problem, []).sample(shifted(seed), length, keep).samples.chains(0)


def as_linking(problem, chains):
    segments = (segment for chain in chains for segment in chain)
    return Linking(problem, [Block.whole(problem)], Samples.of(segments))


def two_scans(rng, trees, side, sigma, shift=(0, 0), angle=0):
    """A stand wider than the scanned square, so a shift moves trees into and out of view."""
    stand = rng.uniform(-10, side + 10, (round(trees * (1 + 20 / side) ** 2), 2))
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    moved = (stand - side / 2) @ turn.T + side / 2 + shift
    scans = [view + rng.normal(0, sigma, stand.shape) for view in (stand, moved)]
    return [scan[((scan > 0) & (scan < side)).all(axis=1)] for scan in scans]


def link_probabilities(chains, records, names):
    return link_table(pair_probabilities(chains), records, names)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [(items[0],), *rest]
        for i, block in enumerate(rest):
            yield [*rest[:i], (items[0], *block), *rest[i + 1 :]]


def known_forest(rng, width, height, shift=lambda x, y: (0.3, -0.2), sigma=0.35):
    """Two scans at 0.06 trees per m², with 3% each missed and split. Ids tell the true trees.

    `shift` gives the later scan's, east and north, at each place.
    """
    trees = round(0.06 * width * height)
    places = rng.uniform(0, (width, height), (2 * trees, 2))
    crowded = KDTree(places).query_pairs(1.5, output_type="ndarray")[:, 1]
    places = np.delete(places, crowded, axis=0)[:trees]
    volume, build = rng.lognormal(4.7, 0.7, trees), rng.lognormal(0, 0.15, trees)
    moved = places + np.column_stack(np.broadcast_arrays(places[:, 0], *shift(*places.T))[1:])
    scans = []
    for where, grown in ((places, volume), (moved, volume * rng.lognormal(0.15, 0.1, trees))):
        table = tree_table(rng.normal(where, sigma)).assign(
            volume=grown, height=3 * np.cbrt(grown) * build * rng.lognormal(0, 0.03, trees)
        )
        table = table.sample(frac=0.97, random_state=rng)
        pieces = table.sample(frac=0.03, random_state=rng)
        table.loc[pieces.index, "volume"] *= 0.6
        angle, away = rng.uniform(0, 2 * np.pi, len(pieces)), 0.38 * np.cbrt(pieces["volume"])
        pieces[["x", "y"]] += np.column_stack([away * np.cos(angle), away * np.sin(angle)])
        pieces[["height", "volume"]] *= [0.9, 0.4]
        scans.append(pd.concat([table, pieces.assign(id=-1 - pieces["id"])], ignore_index=True))
    domain = shapely.box(0, 0, width, height)
    return gather_records(scans, domain), domain


def accuracy(linking, records):
    """Mean precision and recall of a few draws, on a `known_forest`."""
    ids = records["id"].astype(int).to_numpy()
    true = np.where(ids < 0, -1 - ids, ids)
    return pd.DataFrame(pairwise_accuracy(draw.tree, true) for draw in linking.draws(8, 1)).mean()


def beside_the_whole(records, domain, block_records, length, seed):
    """Each pair's probability from `blocks` and from the `whole` site, and if it is `on_seam`."""
    whole, divided = (
        Linking.pose(records, NAMES, domain, LinkagePriors(), most).sample(seed, length, 1)
        for most in (None, block_records)
    )
    found = {
        name: linking.tables(records, NAMES).pairs.set_index(["a", "b"])["probability"]
        for name, linking in (("whole", whole), ("blocks", divided))
    }
    pairs = pd.DataFrame(found).fillna(0).reset_index()
    borders = shapely.union_all([shapely.box(*block.core).boundary for block in divided.blocks])
    seams = borders.intersection(domain)
    places = shapely.points(records[["x", "y"]].to_numpy()[pairs["a"]])
    return pairs.assign(on_seam=shapely.dwithin(seams, places, 5))


def small_site_in_blocks(folder):
    """A config, with its tables written. The later scan's eastern part is shifted further."""
    records, _ = known_forest(generator(1), 220, 60, lambda x, y: (0.3 + 0.4 * (x > 110), 0))
    scans = []
    for scan, year in enumerate(("2015", "2019")):
        path = folder / f"{year}.csv"
        records[records["scan"] == scan].drop(columns=["scan", "row"]).to_csv(path, index=False)
        scans.append({"name": year, "date": int(year), "trees": str(path)})
    return {"name": "site", "scans": scans, "linkage": {"chains": 2, "block_records": 550}}
