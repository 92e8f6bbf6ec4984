"""Read text in the encodings that editors and spreadsheets save."""

import codecs
import logging
from pathlib import Path

from crownlink.core.atomic import PathLike
from crownlink.core.errors import InputError

log = logging.getLogger(__name__)

_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}


def read_text(path: PathLike) -> str:
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(
                f"{path} starts as {encoding.upper()} text but does not go on so. It may be cut "
                "short, or not be text; save it again as UTF-8."
            ) from None
        log.warning(
            "%s is not UTF-8, and is read as Windows-1252. Numbers are not affected; if accents "
            "come out wrong, save it as UTF-8.",
            path,
        )
        # Byte by byte, since a file that was pasted together may hold both.
        text = raw.decode(encoding, errors="surrogateescape").translate(_WINDOWS_1252)
    return text.lstrip("\ufeff").rstrip("\x1a")
