"""The risk of falling, or without canopies, of being lost."""

from crownlink.core.arrays import Booleans
from crownlink.history.history import History
from crownlink.outcomes.common.event import Event


class Fall(Event):
    what = "the risk of falling"
    verb = "fell"

    @property
    def label(self) -> str:
        return "risk of falling" if self.has_canopies else "risk of loss"

    def events(self, history: History) -> tuple[Booleans, Booleans]:
        return history.could_fall, history.falls


OUTCOME = Fall
