"""Make one linkage of the site from its blocks'.

Each record has one owner, a block that holds it well inside its buffer. Records that may be one
tree get the same owner, so seams run between trees. Links, fates and draws all come from the owner.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from crownlink.core.arrays import Booleans, Integers
from crownlink.linkage.types import Block


def choose_owners(blocks: Sequence[Block], pairs: Iterable[pd.DataFrame]) -> Integers:
    """Each record's block, given each block's `pair_probabilities`."""
    home = np.empty(sum(block.core_records.size for block in blocks), np.int32)
    for number, block in enumerate(blocks):
        home[block.core_records] = number
    if len(blocks) == 1:
        return home

    able: dict[int, set[int]] = {}
    for number, block in enumerate(blocks):
        for record in block.records[block.is_inner & (home[block.records] != number)].tolist():
            able.setdefault(record, {int(home[record])}).add(number)
    is_on_seam = np.isin(np.arange(len(home)), list(able))
    along_seams = []
    for number, (block, found) in enumerate(zip(blocks, pairs, strict=True)):
        a, b = block.records[found["a"]], block.records[found["b"]]
        is_wanted = (home[a] == number) & (is_on_seam[a] | is_on_seam[b])
        along_seams.append(found.assign(a=a, b=b)[is_wanted])
    edges = pd.concat(along_seams).sort_values("probability", ascending=False, kind="stable")

    owner = home.copy()
    for records, choice in _groups(edges[["a", "b"]].to_numpy().tolist(), able, home):
        first = home[min(records)]
        owner[records] = first if first in choice else min(choice)
    return owner


def _groups(
    edges: Iterable[Sequence[int]], able: dict[int, set[int]], home: Integers
) -> list[tuple[list[int], set[int]]]:
    """Join records along the edges in turn, as long as some block can own all of a group."""
    group_of: dict[int, tuple[list[int], set[int]]] = {}
    for edge in edges:
        ones, others = (
            group_of.setdefault(end, ([end], able.get(end, {int(home[end])}))) for end in edge
        )
        if ones is not others and (choice := ones[1] & others[1]):
            joined = ones[0] + others[0], choice
            group_of.update(dict.fromkeys(joined[0], joined))
    return [group for record, group in group_of.items() if record == group[0][0]]


def owned_pairs(block: Block, is_owned: Booleans, pairs: pd.DataFrame) -> pd.DataFrame:
    """A block's `pair_probabilities` among the records that it owns, in the site's numbers."""
    ours = pairs[is_owned[pairs["a"]] & is_owned[pairs["b"]]]
    return ours.assign(a=block.records[ours["a"]], b=block.records[ours["b"]])


def owned_labels(block: Block, is_owned: Booleans, labels: Integers) -> Integers:
    """The labels of the records that a block owns, in the site's numbers."""
    records, ours = np.flatnonzero(is_owned), labels[is_owned]
    # A tree whose label has another owner takes the first of its remaining records.
    is_cut = ~is_owned[ours]
    _, first, tree = np.unique(ours[is_cut], return_index=True, return_inverse=True)
    ours[is_cut] = records[is_cut][first][tree]
    return block.records[ours]
