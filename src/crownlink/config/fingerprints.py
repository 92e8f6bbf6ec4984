"""Tell quickly whether input files have changed, whatever their time stamps say."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from crownlink.config.companions import side_notes, with_companions

_SAMPLES = 8
_SAMPLE_BYTES = 8192
_READ_WHOLE_UP_TO = 20_000_000


def fingerprint(paths: Iterable[str]) -> str:
    """Of the files' contents; of a large set, from their sizes and samples.

    Snakemake reruns for an input that is newer than the results, but a file that was unpacked or
    moved into place keeps its old time.
    """
    files = _files_of(paths)
    sizes = [file.stat().st_size for file in files]
    whole, digest = sum(sizes) <= _READ_WHOLE_UP_TO, hashlib.sha256(repr(sizes).encode())
    for file, size in zip(files, sizes, strict=True):
        digest.update(side_notes(str(file)))
        with file.open("rb") as opened:
            if whole:
                digest.update(opened.read())
                continue
            for sample in range(_SAMPLES):
                opened.seek(max(size - _SAMPLE_BYTES, 0) * sample // (_SAMPLES - 1))
                digest.update(opened.read(_SAMPLE_BYTES))
    return digest.hexdigest()[:16]


def is_sampled(paths: Iterable[str]) -> bool:
    """Whether their fingerprint leaves some of their contents out."""
    return sum(file.stat().st_size for file in _files_of(paths)) > _READ_WHOLE_UP_TO


def _files_of(paths: Iterable[str]) -> list[Path]:
    return [file for file in map(Path, with_companions(paths)) if file.exists()]
