"""Numbers as a reader should see them. It needs no numerical library."""

import math
from typing import Literal

# A normal's 99% interval over its 90% one.
_WIDER_FOR_99 = 2.576 / 1.645


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent for everyday sizes."""
    if not math.isfinite(value):
        return "–"
    if value and not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}".replace("-", "−")


def with_interval(middle: float, low: float, high: float, *, whole: bool = False) -> str:
    """For tables: all three to the place of the second significant digit of the width."""
    if not high > low:
        return rounded(middle, 1 if whole else 3)
    decimals = 0 if whole else max(1 - math.floor(math.log10(high - low)), 0)
    return _to_place(decimals, middle, low, high)


def briefly(middle: float, low: float, high: float) -> str:
    """For answers: all three to the first digit of the sd."""
    decimals = _place_of_sd(low, high)
    return rounded(middle) if decimals is None else _to_place(decimals, middle, low, high)


def as_fact(middle: float, low: float, high: float, *, whole: bool = False) -> tuple[str, str]:
    """For the census: a figure of three digits at most, and its interval unless that is too narrow
    to show.
    """
    if not math.isfinite(middle):
        return "–", ""
    largest = max(abs(middle), abs(low), abs(high))
    decimals = 0 if whole or largest < 1e-9 else 2 - math.floor(math.log10(largest))
    if decimals > 0 and (coarser := _place_of_sd(low, high)) is not None:
        decimals = min(decimals, max(coarser, decimals - 1))
    figure, least, most = (fixed(value, min(decimals, 4)) for value in (middle, low, high))
    return figure, "" if least == most == figure else f"({least} to {most})"


def evidence(low: float, high: float) -> Literal["clear", "possible", "none"]:
    """For an effect with this 90% interval. It is clear if a 99% one would miss 0 too."""
    if not low * high > 0:
        return "none"
    return "clear" if abs(high + low) > _WIDER_FOR_99 * (high - low) else "possible"


def _place_of_sd(low: float, high: float) -> int | None:
    """In decimals. The sd is a third of a 90% interval's width; None if that has no width."""
    if not (high > low and math.isfinite(high - low)):
        return None
    return -math.floor(math.log10((high - low) / 3))


def _to_place(decimals: int, *values: float) -> str:
    return "{} ({} to {})".format(*(fixed(value, decimals) for value in values))


def fixed(value: float, decimals: int) -> str:
    """To so many decimals."""
    # Adding 0 turns -0.0 into 0.0.
    return f"{round(value, decimals) + 0:,.{max(decimals, 0)}f}".replace("-", "−")
