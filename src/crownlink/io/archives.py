"""NumPy archives that carry their format version."""

import zipfile
from collections.abc import Iterable
from typing import Any

import numpy as np

from crownlink.core.atomic import PathLike, staged
from crownlink.core.errors import InputError
from crownlink.io.provenance import FORMAT_VERSION


def write_archive(path: PathLike, arrays: Iterable[tuple[str, Any]]) -> None:
    """As `numpy.savez_compressed`, but with one array in memory at a time."""
    with (
        staged(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.comment = str(FORMAT_VERSION).encode()
        for name, values in arrays:
            # Packing real numbers takes long and saves little.
            is_real = np.asarray(values).dtype.kind == "f"
            archive.compression = zipfile.ZIP_STORED if is_real else zipfile.ZIP_DEFLATED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def open_archive(path: PathLike) -> np.lib.npyio.NpzFile:
    try:
        archive = np.load(path)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged ({error}). Delete it and run again.") from error
    if int(archive.zip.comment) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer crownlink. Upgrade to read it.")
    return archive


def members(stored: np.lib.npyio.NpzFile, prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): stored[name] for name in stored if name.startswith(prefix)}
