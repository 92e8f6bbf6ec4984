"""What an outcome has to say of itself, and how it is found by its name."""

from abc import abstractmethod
from dataclasses import dataclass, field
from importlib import import_module
from typing import ClassVar

from crownlink.config.growth import Size
from crownlink.core.errors import InputError
from crownlink.fitting.averaging import Response, Rows
from crownlink.history.history import History
from crownlink.outcomes.families.base import SplineModel


class NothingToFitError(InputError):
    """The data do not give an outcome. A run passes over it, and says why."""


@dataclass(frozen=True)
class Outcome(Response):
    """Something that happens to trees, which a model explains by their size and covariates."""

    measure: Size = field(default_factory=Size)
    """What the site's volumes are."""
    has_canopies: bool = False
    effects_by_interval: bool = False

    family: ClassVar[type[SplineModel]]
    needs_links: ClassVar[bool] = True
    """Whether it needs more than the two volumes that polygon overlap matching gives."""

    @property
    def name(self) -> str:
        """The outcome's name in the config and the results, which is that of its module."""
        return self.__module__.rpartition(".")[2]

    @property
    @abstractmethod
    def label(self) -> str:
        """The outcome's name in the report."""

    @property
    def size(self) -> Size:
        """The size that it is set against."""
        return self.measure

    @abstractmethod
    def rows(self, history: History) -> Rows:
        """The rows to fit. Raises `NothingToFitError` if the history does not give them."""


def outcome_named(
    name: str, measure: Size, has_canopies: bool, effects_by_interval: bool = False
) -> Outcome:
    """The outcome that the module of this name holds as its `OUTCOME`."""
    return import_module(f"crownlink.outcomes.{name}").OUTCOME(
        measure, has_canopies, effects_by_interval
    )
