"""The risk that a living tree dies, standing or by falling. It needs imagery of both scans."""

from crownlink.core.arrays import Booleans
from crownlink.history.history import History
from crownlink.outcomes.common.event import Event
from crownlink.outcomes.common.outcome import NothingToFitError


class Mortality(Event):
    what = "the risk of death"
    label = "risk of death"
    verb = "died"

    def events(self, history: History) -> tuple[Booleans, Booleans]:
        deaths = history.deaths
        if (
            deaths is None
            or not (shown := deaths.is_imaged[:, :-1] & deaths.is_imaged[:, 1:]).any()
        ):
            raise NothingToFitError("No two successive scans have fit imagery of the same trees.")
        at_risk = history.could_fall & shown & ~deaths.is_dead[:, :-1]
        return at_risk, at_risk & (history.falls | deaths.is_dead[:, 1:])


OUTCOME = Mortality
