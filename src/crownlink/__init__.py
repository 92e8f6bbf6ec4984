"""Tree growth from repeat LiDAR, with intervals that include the doubt about links.

docs/architecture.md says what is public.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from crownlink.core.errors import CrownlinkError
from crownlink.core.startup import put_off_collections

if TYPE_CHECKING:
    from crownlink.api import fit_growth, link, take_census
    from crownlink.results import open_results

__all__ = ["CrownlinkError", "__version__", "fit_growth", "link", "open_results", "take_census"]
__version__ = "0.3.0"

# Snakemake imports this package for every job, so numerical libraries wait until they are used.
_HOMES = {"fit_growth": "api", "link": "api", "take_census": "api", "open_results": "results"}

logging.getLogger(__name__).addHandler(logging.NullHandler())
put_off_collections()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'crownlink' has no attribute '{name}'")
    return getattr(importlib.import_module(f"crownlink.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
