"""Finds the fastest rival for a list of statements, and times it beside rdindex."""

import statistics
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from psycopg.errors import QueryCanceled

from bench.application.answers import Answers, Match
from bench.application.stopwatch import time_each
from bench.indexes import Index, Table
from bench.plans import PlanNode, outline
from bench.race import Effort

# Each of these prefixes of the statements covers the timeline evenly.
BATCHES = (1, 3, 9, 27, 81)
FAIR_BATCH = 9
CHECKED = 3
LIMIT_SECONDS = 5.0
# A rival is stopped at this many times the best one's time, and dropped at the next two.
STOPPED, HOPELESS, CLOSE = 20, 4, 1.3
# Below this, a time taken by the client says more about the client than about the index.
CLIENT_SECONDS, CLIENT_SECONDS_A_ROW = 0.012, 1e-5
# Statements that take less than this are preceded by a few that do not count.
BRIEF_SECONDS = 0.003
WARM_UP = 3


@dataclass(eq=False)
class Entrant:
    """A table with only some of its indexes, and what was found out about it."""

    label: str
    table: Table
    indexes: Sequence[Index]
    statements: Sequence[str]
    settings: Mapping[str, str] = field(default_factory=dict)
    plans: list[PlanNode] = field(default_factory=list)
    answers: list[list[bytes]] = field(default_factory=list)
    # For each statement that was run, its best time and its number of rows.
    times: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        """Infinite if it ran into the time limit."""
        return statistics.mean(self.times) if self.times else float("inf")

    def alone(self, limit_seconds: float = 0) -> AbstractContextManager[None]:
        settings = {**self.settings, "statement_timeout": str(round(limit_seconds * 1000))}
        return self.table.session.trial(settings, hidden=self.table.indexes_except(*self.indexes))


class Contest:
    def __init__(self, effort: Effort, match: Match = Match.ANY_ORDER) -> None:
        self._effort = effort
        self._match = match
        self._answers = Answers()

    def run(
        self, ours: Sequence[Entrant], rivals: Sequence[Entrant], named: Collection[str] = ()
    ) -> None:
        """Fills in the entrants. The best of the `named` rivals is timed even if it is not best."""
        for entrant in (*ours, *rivals):
            with entrant.alone():
                explain = entrant.table.session.explain
                entrant.plans = [explain(sql)["Plan"] for sql in entrant.statements[:FAIR_BATCH]]
        # Rivals that get the same plans are run once.
        by_plans: dict[object, list[Entrant]] = {}
        for rival in rivals:
            by_plans.setdefault(tuple(map(outline, rival.plans)), []).append(rival)
        running = [alike[0] for alike in by_plans.values()]
        wanted = [alike[0] for alike in by_plans.values() if any(r.label in named for r in alike)]

        def pace(rival: Entrant) -> float:
            return min(other.seconds for other in (wanted if rival in wanted else running))

        for rival in running:
            self._screen(rival, 1, min(LIMIT_SECONDS, 0.2 + STOPPED * pace(rival)))
        running = [r for r in running if r.times and r.seconds <= HOPELESS * pace(r)]
        for entrant in (*running, *ours):
            self._screen(entrant, CHECKED, LIMIT_SECONDS)
        running = [r for r in running if r.seconds <= CLOSE * pace(r)]
        self._time_in_rounds([entrant for entrant in (*ours, *running) if entrant.times])
        for first, *others in by_plans.values():
            for other in others:
                other.times, other.counts = first.times, first.counts

    def _screen(self, entrant: Entrant, statements: int, limit_seconds: float) -> None:
        """Checks the rows of the first statements, and gets a first idea of their time."""
        session = entrant.table.session
        try:
            with entrant.alone(limit_seconds):
                for number, sql in enumerate(entrant.statements[:statements]):
                    if number < len(entrant.answers):
                        continue
                    started = time.perf_counter()
                    lines = session.lines(sql)
                    entrant.times[number:] = [time.perf_counter() - started]
                    entrant.answers.append(lines)
                    self._check(entrant, number, "rows", self._match.essence(lines))
                rows = max(map(len, entrant.answers))
                if entrant.seconds < CLIENT_SECONDS + rows * CLIENT_SECONDS_A_ROW:
                    is_brief = entrant.seconds < BRIEF_SECONDS
                    first = entrant.statements[: FAIR_BATCH if is_brief else statements]
                    laps = time_each(session, [*first, *first])[len(first) :]
                    entrant.times = [lap.seconds for lap in laps]
        except QueryCanceled:
            entrant.times = []

    def _time_in_rounds(self, entrants: Sequence[Entrant]) -> None:
        budget = self._effort.round_seconds
        paces = {entrant: entrant.seconds for entrant in entrants}
        for number in range(self._effort.rounds):
            for entrant, pace in paces.items():
                batch = entrant.statements[: batch_size(pace, budget)]
                if number >= 2 and len(batch) * pace > budget:
                    continue
                # Hiding indexes empties the backend's caches for the table.
                warm_up = entrant.statements[-WARM_UP:] if pace < BRIEF_SECONDS else []
                with entrant.alone():
                    entrant.table.session.explain(batch[0])
                    laps = time_each(entrant.table.session, [*warm_up, *batch])[len(warm_up) :]
                times = [lap.seconds for lap in laps]
                entrant.times = list(map(min, times, entrant.times)) if number else times
                entrant.counts = [lap.rows for lap in laps]
                for position, rows in enumerate(entrant.counts):
                    self._check(entrant, position, "count", rows)

    def _check(self, entrant: Entrant, number: int, what: str, answer: object) -> None:
        question = (entrant.table.name, number, what)
        self._answers.check(question, entrant.label, answer, entrant.statements[number])


def batch_size(seconds_each: float, budget_seconds: float) -> int:
    """The largest batch within the budget. Small ones may overrun it, to be a fair sample."""
    overruns = {3: 9, FAIR_BATCH: 3}
    fitting = [n for n in BATCHES if n * seconds_each <= budget_seconds * overruns.get(n, 1)]
    return max(fitting, default=1)
