"""Errors that users can act on. Each message names the file or key, the cause and the fix."""

from collections.abc import Mapping, Sequence


class CrownlinkError(Exception):
    """Base of every error that crownlink raises on purpose."""


class ConfigError(CrownlinkError):
    """A key or value of the config is wrong."""


class InputError(CrownlinkError):
    """An input file is unreadable, or its contents cannot give a sound result."""


class StanError(CrownlinkError):
    """Stan could not be built or run."""


def no_overlap(extents: Mapping[str, Sequence[float]]) -> InputError:
    listed = "".join(
        f"\n  {name}: [{', '.join(f'{edge:.0f}' for edge in bounds)}]"
        for name, bounds in extents.items()
    )
    return InputError(
        "These have no area in common. Check their CRS, and that x and y are not swapped. "
        f"Their extents, as [xmin, ymin, xmax, ymax]:{listed}"
    )
