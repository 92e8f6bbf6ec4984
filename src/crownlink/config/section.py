"""What all sections of the config share."""

import difflib
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,  # a job imports many sections, and validates few
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_heading(cls, given: Any) -> Any:
        return {} if given is None else given

    @classmethod
    def keys_at(cls, place: Sequence[str | int]) -> list[str]:
        """The keys that are known within the section at this place in it."""
        if not place:
            return list(cls.model_fields)
        kind = cls.model_fields[str(place[0])].annotation
        inner = next(
            k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, Section)
        )
        is_one_of_several = get_origin(kind) in (dict, tuple)
        return inner.keys_at(place[1 + is_one_of_several :])


def suggest(wrong: object, known: Iterable[str]) -> str:
    options = list(known)
    by_lower_case = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(str(wrong).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(options)}." if options else "There are none to choose from."


def safe_name(given: Any) -> str:
    if given is None:
        raise ValueError("is empty. Give it a value.")
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise ValueError(f"YAML did not read {given} as text. Put it in quotes.")
    name = unicodedata.normalize("NFC", str(given))
    # Names become file names and column headings.
    if not re.fullmatch(r"\w([\w .-]{0,78}\w)?", name):
        raise ValueError(
            f"'{name}' cannot be a name. Use up to 80 letters, digits, '_', '-', '.' or spaces, "
            "with a letter or digit at each end."
        )
    return name


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float | os.PathLike) else given


def _path_text(given: Any) -> Any:
    return os.fspath(given) if isinstance(given, os.PathLike) else given


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] < pair[1]:
        raise ValueError(f"{list(pair)} must be [lower, upper], with 0 <= lower < upper.")
    return pair


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    for value in values:
        if values.count(value) > 1:
            raise ValueError(f"'{value}' is listed twice. Remove one.")
    return values


def _bare_epsg_code(given: Any) -> Any:
    return f"EPSG:{given}" if str(given).isdigit() else given


def _box_or_file(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return given
    try:
        xmin, ymin, xmax, ymax = map(float, given)
    except (TypeError, ValueError):
        raise ValueError("give four numbers, [xmin, ymin, xmax, ymax], or a file.") from None
    if not (xmin < xmax and ymin < ymax):
        raise ValueError(f"{list(given)} is empty. The order is [xmin, ymin, xmax, ymax].")
    return xmin, ymin, xmax, ymax


Name = Annotated[str, BeforeValidator(safe_name)]
FilePath = Annotated[str, BeforeValidator(_path_text)]
Crs = Annotated[str | None, BeforeValidator(_bare_epsg_code)]
Area = Annotated[tuple[float, float, float, float] | FilePath | None, BeforeValidator(_box_or_file)]
ONE_OR_MANY = BeforeValidator(_listed)
DISTINCT = AfterValidator(_distinct)
Files = Annotated[tuple[FilePath, ...], ONE_OR_MANY]
Bounds = Annotated[tuple[float, float], AfterValidator(_ascending)]
