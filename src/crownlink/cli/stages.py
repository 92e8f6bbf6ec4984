"""A run's jobs by stage, and a guess at the time that each stage has left."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

# For each rule, roughly the seconds of one job on a square kilometre. Only their ratios matter.
STAGES: dict[str, dict[str, float]] = {
    "Setup": {"make_demo_site": 5, "compile_stan": 3, "checksum_inputs": 1},
    "Crowns": {
        "drop_waveforms": 5,
        "run_pdal": 20,
        "bin_points": 5,
        "count_pulses": 3,
        "build_canopy": 10,
        "join_built_tiles": 3,
        "join_given_tiles": 3,
        "find_crowns": 4,
        "gather_trees": 3,
        "import_crowns": 8,
        "import_trees": 2,
        "define_domain": 2,
        "define_zones": 2,
        "gather_records": 2,
    },
    "Links": {
        "prepare_linkage": 3,
        "run_chain": 17,
        "finish_chains": 30,
        "summarise_linkage": 5,
        "draw_linkages": 2,
        "compare_samplers": 60,
    },
    "Change": {
        "prepare_covariates": 2,
        "overlay_scans": 5,
        "measure_colours": 5,
        "judge_crowns": 3,
        "count_turnover": 8,
        "take_census": 4,
        "list_best_trees": 3,
        "write_history": 3,
        "weigh_crowns": 1,
        "match_stems": 3,
        "calibrate_allometry": 3,
        "export_draws": 5,
    },
    "Growth": {"fit_pilot": 11, "fit_draws": 11, "pool_fits": 7},
    "Simulation": {
        "prepare_reference": 5,
        "run_trials": 40,
        "score_simulation": 4,
        "draw_stands": 5,
    },
    "Report": {
        "write_census_page": 3,
        "write_field_page": 3,
        "compare_settings": 2,
        "write_account": 1,
        "draw_figures": 11,
        "draw_scaling": 3,
        "write_report": 5,
    },
}
STAGE_OF_RULE = {rule: stage for stage, rules in STAGES.items() for rule in rules}
_WEIGHTS = {rule: weight for rules in STAGES.values() for rule, weight in rules.items()}
# Their time is a compiler's or a generator's, and says nothing of the site.
_NO_GUIDE = STAGES["Setup"]
# A job that is overdue is taken to need this share of its time so far again.
_OVERRUN = 0.25


@dataclass(frozen=True)
class Standing:
    """How far a stage has come."""

    stage: str
    done: int
    total: int
    has_begun: bool
    seconds: float | None
    """Those that it took, if it is done, and else those left. None if there is no telling."""


class Timetable:
    """Follows the jobs as they start and end. Times are seconds on any one clock."""

    def __init__(self, jobs_by_rule: Mapping[str, int]) -> None:
        self._planned: Counter[str] = Counter()
        for rule, jobs in jobs_by_rule.items():
            if _original(rule) in _WEIGHTS:
                self._planned[_original(rule)] += jobs
        self._running: dict[int, tuple[str, float]] = {}
        self._spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._most_at_once = 1

    def start(self, job: int, rule: str, now: float) -> None:
        """A job that is tried again starts anew."""
        if _original(rule) in self._planned:
            self._running[job] = _original(rule), now
            self._most_at_once = max(self._most_at_once, len(self._running))

    def finish(self, job: int, now: float) -> None:
        if job in self._running:
            rule, started = self._running.pop(job)
            self._spans[rule].append((started, now))

    def standings(self, now: float) -> list[Standing]:
        """One for each stage that has jobs."""
        standings, pace = [], self._pace()
        for stage, weights in STAGES.items():
            rules = [rule for rule in weights if rule in self._planned]
            if not rules:
                continue
            spans = [span for rule in rules for span in self._spans[rule]]
            total = sum(self._planned[rule] for rule in rules)
            if len(spans) >= total:
                seconds = _time_covered(spans)
            elif pace is None or weights is _NO_GUIDE:
                seconds = None
            else:
                seconds = sum(self._time_left(rule, pace, now) for rule in rules)
            has_begun = bool(spans) or any(rule in rules for rule, _ in self._running.values())
            standings.append(Standing(stage, len(spans), total, has_begun, seconds))
        return standings

    def _pace(self) -> float | None:
        """Seconds for a unit of weight, on this site and machine."""
        finished = [
            (end - start, _WEIGHTS[rule])
            for rule, spans in self._spans.items()
            if rule not in _NO_GUIDE
            for start, end in spans
        ]
        if not finished:
            return None
        seconds, weights = zip(*finished, strict=True)
        return sum(seconds) / sum(weights)

    def _time_left(self, rule: str, pace: float, now: float) -> float:
        """A rule's jobs run side by side, and are timed by those of them that have ended."""
        times = [end - start for start, end in self._spans[rule]]
        usual = fmean(times) if times else pace * _WEIGHTS[rule]
        so_far = [now - start for name, start in self._running.values() if name == rule]
        left = [max(usual - seconds, _OVERRUN * seconds) for seconds in so_far]
        left += [usual] * (self._planned[rule] - len(times) - len(so_far))
        return max([sum(left) / self._most_at_once, *left])


def _original(rule: str) -> str:
    """A setting's rules are copies, with its name after theirs."""
    return rule.partition("__")[0]


def _time_covered(spans: list[tuple[float, float]]) -> float:
    """The time for which at least one of these jobs ran."""
    covered, reached = 0.0, float("-inf")
    for start, end in sorted(spans):
        covered += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return covered
