"""Open a file of points whether it is plain, gzipped, or one of several in a zip archive."""

import gzip
import hashlib
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Literal, cast

from crownlink.config.formats import LAS, TEXT_POINTS, is_text_points
from crownlink.core.errors import InputError

_PACKINGS: dict[bytes, Literal["zip", "gzip"]] = {b"PK": "zip", b"\x1f\x8b": "gzip"}
_NOTES = re.compile(r"(read.?me|licen[cs]e|metadata|notes?)\.", re.IGNORECASE)
# zipfile raises the last for a password, and for a method that it lacks.
_FAULTS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


@dataclass(frozen=True)
class Source:
    """The bytes of one file of points."""

    path: str
    packing: Literal["zip", "gzip"] | None = None
    member: str = ""

    def __str__(self) -> str:
        return f"{self.member} in {self.path}" if self.member else self.path

    @property
    def is_text(self) -> bool:
        return is_text_points(self.member or self.path)

    def digest(self) -> bytes:
        checksum = hashlib.sha256()
        with self.opened() as file:
            while piece := file.read(2**20):
                checksum.update(piece)
        return checksum.digest()

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        if not self.packing:
            with Path(self.path).open("rb") as file:
                yield file
        elif self.packing == "gzip":
            with _unpacking(self.path), gzip.open(self.path) as unzipped:
                yield cast(IO[bytes], unzipped)
        else:
            with _unpacking(self.path), zipfile.ZipFile(self.path) as archive:
                yield archive.open(self.member)


def sources_in(path: str) -> list[Source]:
    """The file itself, or the files of points that it packs. Text beside LAS is taken for notes."""
    with Path(path).open("rb") as file:
        packing = _PACKINGS.get(file.read(2))
    if packing != "zip":
        return [Source(path, packing)]
    with _unpacking(path), zipfile.ZipFile(path) as archive:
        names = sorted(n for n in archive.namelist() if not PurePosixPath(n).name.startswith("."))
    names = [name for name in names if not _NOTES.match(PurePosixPath(name).name)]
    for endings in (LAS, TEXT_POINTS):
        if members := [name for name in names if name.lower().endswith(endings)]:
            return [Source(path, packing, member) for member in members]
    raise InputError(
        f"The archive {path} holds no file that ends in {', '.join(LAS + TEXT_POINTS)}. Unpack it, "
        "and name the files of points."
    )


@contextmanager
def _unpacking(path: str) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise InputError(
            f"The archive {path} cannot be unpacked ({error}). Copy it again if it is cut short, "
            "or unpack it yourself."
        ) from error
