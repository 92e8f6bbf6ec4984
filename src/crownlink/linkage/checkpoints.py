"""Store the linkage's problem, chain segments and draws as NumPy archives."""

import itertools
import json
from collections.abc import Collection, Iterable, Iterator
from typing import Any, cast

import numpy as np

from crownlink.core.atomic import PathLike
from crownlink.io.archives import members, open_archive, write_archive
from crownlink.linkage.types import (
    ChainState,
    Demography,
    LinkageDraw,
    Priors,
    Problem,
    Region,
    Segment,
)


def _as_offsets(labels: np.ndarray) -> np.ndarray:
    """Its own inverse. Records of a tree are stored close together, so offsets compress well."""
    return (np.arange(labels.shape[-1], dtype=np.int32) - labels).astype(np.int32, copy=False)


def write_problem(path: PathLike, problem: Problem) -> None:
    fields = {**vars(problem), **problem.region._asdict(), **problem.priors._asdict()}
    fields |= problem.demography._asdict() if problem.demography else {}
    write_archive(
        path, ((k, v) for k, v in fields.items() if k not in ("region", "priors", "demography"))
    )


def read_problem(path: PathLike) -> Problem:
    with open_archive(path) as stored:
        return Problem(
            centre=stored["centre"],
            points=stored["points"],
            scan=stored["scan"],
            region=Region(*(cast(Any, stored[name])[()] for name in Region._fields)),
            priors=Priors(*(stored[name].item() for name in Priors._fields)),
            rough_alignment=stored["rough_alignment"],
            demography=Demography(*(cast(Any, stored[name])[()] for name in Demography._fields))
            if "volume" in stored
            else None,
        )


def write_segment(path: PathLike, segment: Segment) -> None:
    end = {
        **vars(segment.end),
        "labels": _as_offsets(segment.end.labels),
        "rng_state": json.dumps(segment.end.rng_state),
    }
    fields = {**vars(segment), "kept_labels": _as_offsets(segment.kept_labels)}
    del fields["end"]
    groups = {"further_": end.pop("further"), "counts_": fields.pop("counts"), "end_": end}
    for prefix, group in groups.items():
        fields |= {prefix + name: value for name, value in group.items()}
    write_archive(path, fields.items())


def read_segment(path: PathLike, *, with_labels: bool = True) -> Segment:
    """The kept labels are most of a segment, and summaries do without them."""
    with open_archive(path) as stored:
        return Segment(
            end=ChainState(
                sweeps=stored["end_sweeps"].item(),
                labels=_as_offsets(stored["end_labels"]),
                alignment=stored["end_alignment"],
                sigma=stored["end_sigma"].item(),
                rng_state=json.loads(stored["end_rng_state"].item()),
                list_alignment=stored["end_list_alignment"],
                list_radius=stored["end_list_radius"].item(),
                further=members(stored, "further_"),
            ),
            chain=stored["chain"].item(),
            sigma=stored["sigma"],
            n_trees=stored["n_trees"],
            alignment=stored["alignment"],
            pair_counts=stored["pair_counts"],
            kept_sweeps=stored["kept_sweeps"],
            kept_labels=_as_offsets(stored["kept_labels"] if with_labels else np.empty((0, 0))),
            counts=members(stored, "counts_"),
            fate_counts=stored.get("fate_counts", np.zeros((0, 3), np.int32)),
        )


def read_kept_labels(paths: Iterable[PathLike], sweeps: Collection[int]) -> Iterator[np.ndarray]:
    """Of those sweeps, in the order of `paths`, with one segment in memory at a time."""
    for path in paths:
        segment = read_segment(path)
        yield from segment.kept_labels[np.isin(segment.kept_sweeps, list(sweeps))]


def read_chains(paths: Iterable[PathLike], *, with_labels: bool = True) -> list[list[Segment]]:
    segments = [read_segment(path, with_labels=with_labels) for path in paths]
    segments.sort(key=lambda s: (s.chain, s.end.sweeps))
    return [list(chain) for _, chain in itertools.groupby(segments, lambda s: s.chain)]


def write_draws(path: PathLike, draws: Iterable[LinkageDraw], centre: np.ndarray) -> None:
    def arrays() -> Iterator[tuple[str, np.ndarray]]:
        yield "centre", centre
        for number, draw in enumerate(draws):
            yield f"tree_{number}", draw.tree
            yield f"position_{number}", (draw.positions - centre).astype(np.float32)

    write_archive(path, arrays())


def read_draw(path: PathLike, number: int) -> LinkageDraw:
    with open_archive(path) as stored:
        return LinkageDraw(
            stored[f"tree_{number}"], stored[f"position_{number}"] + stored["centre"]
        )
