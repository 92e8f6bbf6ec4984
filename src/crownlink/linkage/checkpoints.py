"""Store the linkage's problem, chain segments and draws as NumPy archives.

An archive holds several problems or segments by a prefix to their arrays' names. The first has
none, so format 1, which held only one, is read in the same way.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from crownlink.core.atomic import PathLike
from crownlink.io.archives import open_archive, write_archive
from crownlink.linkage.samples import Entry, Samples
from crownlink.linkage.types import (
    Block,
    ChainState,
    Demography,
    LinkageDraw,
    Priors,
    Problem,
    Region,
    Segment,
)


class _Within(Mapping[str, Any]):
    """The arrays whose names have a prefix, each read when it is asked for."""

    def __init__(self, stored: Mapping[str, Any], prefix: str) -> None:
        self._stored, self._prefix = stored, prefix

    def __getitem__(self, name: str) -> Any:
        return self._stored[self._prefix + name]

    def __iter__(self) -> Iterator[str]:
        return (n.removeprefix(self._prefix) for n in self._stored if n.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _write_parts(path: PathLike, parts: Iterable[Mapping[str, Any]]) -> None:
    arrays = (
        (f"{number}_{name}" if number else name, values)
        for number, part in enumerate(parts)
        for name, values in part.items()
        if values is not None
    )
    write_archive(path, arrays)


def _prefixes(stored: Iterable[str], name: str) -> list[str]:
    """Of the parts that have an array of this name, in the order in which they were written."""
    return [n.removesuffix(name) for n in stored if re.fullmatch(rf"(\d+_)?{name}", n)]


def _as_offsets(labels: np.ndarray) -> np.ndarray:
    """Its own inverse. Records of a tree are stored close together, so offsets compress well."""
    return (np.arange(labels.shape[-1], dtype=np.int32) - labels).astype(np.int32, copy=False)


def write_problem(path: PathLike, site: Problem, blocks: Sequence[Block] = ()) -> None:
    """The whole site's, and its blocks if there are several."""
    parts = [{**vars(b), **_problem_arrays(b.problem), "problem": None} for b in blocks]
    _write_parts(path, [_problem_arrays(site), *(parts if len(parts) > 1 else ())])


def _problem_arrays(problem: Problem) -> dict[str, Any]:
    arrays = dict(vars(problem))
    for group in [arrays.pop(name) for name in ("region", "priors", "demography")]:
        arrays |= group._asdict() if group else {}
    return arrays


def read_problem(path: PathLike) -> Problem:
    """The whole site's."""
    with open_archive(path) as stored:
        return _problem_of(stored)


def read_blocks(path: PathLike, share: int = 0, shares: int = 1) -> Iterator[Block]:
    """One job's share of the blocks, with one in memory at a time."""
    with open_archive(path) as stored:
        prefixes = _prefixes(stored, "core")
        if not prefixes and share == 0:
            yield Block.whole(_problem_of(stored))
        for part in (_Within(stored, prefix) for prefix in prefixes[share::shares]):
            yield Block(_problem_of(part), part["records"], part["core"], part["is_inner"])


def _problem_of(stored: Mapping[str, Any]) -> Problem:
    return Problem(
        centre=stored["centre"],
        points=stored["points"],
        scan=stored["scan"],
        region=Region(*(stored[name][()] for name in Region._fields)),
        priors=Priors(*(stored[name].item() for name in Priors._fields)),
        rough_alignment=stored["rough_alignment"],
        demography=Demography(*(stored[name][()] for name in Demography._fields))
        if "volume" in stored
        else None,
        block=int(stored.get("block", 0)),
        is_core=stored.get("is_core"),
    )


def write_segments(path: PathLike, segments: Iterable[Segment]) -> None:
    _write_parts(path, map(_segment_arrays, segments))


def _segment_arrays(segment: Segment) -> dict[str, Any]:
    end = {
        **vars(segment.end),
        "labels": _as_offsets(segment.end.labels),
        "rng_state": json.dumps(segment.end.rng_state),
    }
    arrays = {**vars(segment), "kept_labels": _as_offsets(segment.kept_labels)}
    del arrays["end"]
    groups = {"further_": end.pop("further"), "counts_": arrays.pop("counts"), "end_": end}
    for prefix, group in groups.items():
        arrays |= {prefix + name: value for name, value in group.items()}
    return arrays


def read_samples(paths: Iterable[PathLike]) -> Samples:
    entries = []
    for path in paths:
        with open_archive(path) as stored:
            for prefix in _prefixes(stored, "chain"):
                part = _Within(stored, prefix)
                place = int(part.get("block", 0)), int(part["chain"]), int(part["end_sweeps"])
                entries.append(Entry(*place, partial(_read_segment, path, prefix)))
    return Samples(entries)


def _read_segment(path: PathLike, prefix: str, with_labels: bool) -> Segment:
    with open_archive(path) as archive:
        stored = _Within(archive, prefix)
        return Segment(
            end=ChainState(
                sweeps=stored["end_sweeps"].item(),
                labels=_as_offsets(stored["end_labels"]),
                alignment=stored["end_alignment"],
                sigma=stored["end_sigma"].item(),
                rng_state=json.loads(stored["end_rng_state"].item()),
                list_alignment=stored["end_list_alignment"],
                list_radius=stored["end_list_radius"].item(),
                further=dict(_Within(stored, "further_")),
            ),
            chain=stored["chain"].item(),
            sigma=stored["sigma"],
            n_trees=stored["n_trees"],
            alignment=stored["alignment"],
            pair_counts=stored["pair_counts"],
            kept_sweeps=stored["kept_sweeps"],
            kept_labels=_as_offsets(stored["kept_labels"] if with_labels else np.empty((0, 0))),
            counts=dict(_Within(stored, "counts_")),
            fate_counts=stored.get("fate_counts", np.zeros((0, 3), np.int32)),
            block=int(stored.get("block", 0)),
        )


def write_draws(
    path: PathLike, draws: Iterable[tuple[int, LinkageDraw]], centre: np.ndarray
) -> None:
    """Each draw comes with its number."""

    def arrays() -> Iterator[tuple[str, np.ndarray]]:
        yield "centre", centre
        for number, draw in draws:
            yield f"tree_{number}", draw.tree
            yield f"position_{number}", (draw.positions - centre).astype(np.float32)

    write_archive(path, arrays())


def read_draw(path: PathLike, number: int) -> LinkageDraw:
    with open_archive(path) as stored:
        return LinkageDraw(
            stored[f"tree_{number}"], stored[f"position_{number}"] + stored["centre"]
        )
