"""Runs query cases on one source's rows in one order."""

from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property

from bench.application import figures
from bench.application.answers import Answers, first_column
from bench.application.building import build_all
from bench.application.cases.case import Case
from bench.application.contest import BATCHES, Contest, Entrant
from bench.application.rivals import ON_RANGE, our_index
from bench.application.stage import BESIDE_RANGE, ESTIMATES, QUERIES, Stage
from bench.application.tables import Kind, Tables
from bench.application.timeline import Timeline
from bench.indexes import Index, Table
from bench.report import OURS, Figure

RANGE_TOLERANCE = 1.3
FEW_INCIDENTS = 3


@dataclass
class Queries:
    stage: Stage
    data: str
    tables: Tables
    timeline: Timeline
    kinds: Collection[Kind]
    has_targets: bool

    def run(self, cases: Sequence[Case]) -> None:
        self.tables.make(
            (as_range, case.with_open_rows)
            for case in cases
            for as_range in (case.on_range, case.on_range or bool(case.range_sql))
        )
        line_ups = [(case, *self._line_up(case)) for case in cases]
        build_all(
            (entrant.table, index)
            for _, ours, rivals in line_ups
            for entrant in (*ours.values(), *rivals)
            for index in entrant.indexes
        )
        with self._incidents("incidents"), self._incidents("few_incidents", FEW_INCIDENTS):
            for case, ours, rivals in line_ups:
                with self.stage.attempt(f"{self.data}: {case.name}"):
                    self._measure(case, ours, rivals)

    def _incidents(self, name: str, most: int | None = None) -> AbstractContextManager[Table]:
        windows = self.timeline.incidents()[:most]
        values = ",".join(f"(timestamptz '{a}', timestamptz '{b}')" for a, b in windows)
        select = f"""SELECT *, tstzrange(started_at, ended_at) AS during
                     FROM (VALUES {values}) windows (started_at, ended_at)"""
        return self.stage.table(name, select)

    def _line_up(self, case: Case) -> tuple[dict[Kind, Entrant], list[Entrant]]:
        values = [self.timeline.values(n, case.share) for n in range(max(BATCHES))]
        closed = " AND NOT upper_inf(period)" if self.tables.always_open else ""

        def entrant(label: str, as_range: bool, indexes: Sequence[Index], sql: str) -> Entrant:
            table = self.tables.get(as_range, case.with_open_rows)
            statements = [sql.format(table=table.name, closed=closed, **v) for v in values]
            return Entrant(label, table, indexes, statements)

        def our_entrant(kind: Kind, sql: str) -> Entrant:
            indexes = [our_index(kind, key, case.on_days) for key in case.keys]
            return entrant(f"{OURS} on the {kind.value}", kind is Kind.RANGE, indexes, sql)

        ours = {kind: our_entrant(kind, case.sql) for kind in case.kinds if kind in self.kinds}
        if case.range_sql:
            ours[Kind.RANGE] = our_entrant(Kind.RANGE, case.range_sql)
        rivals = [
            entrant(rival.label, case.on_range, rival.indexes, case.rival_sql or case.sql)
            for rival in case.rivals
            if rival.only_for in (None, self.tables.order)
        ]
        # Of sets that get the same plan, the first is run and named: let it be the smallest.
        return ours, sorted(rivals, key=lambda rival: len(rival.indexes))

    def _measure(self, case: Case, ours: dict[Kind, Entrant], rivals: list[Entrant]) -> None:
        built = {k: e for k, e in ours.items() if all(i in e.table.builds for i in e.indexes)}
        named = [rival.label for rival in case.reach.rivals] if case.reach else []
        Contest(self.stage.effort, case.match).run(list(built.values()), rivals, named)
        best = min(rivals, key=lambda rival: rival.seconds)
        on_range = built[Kind.RANGE] if case.range_sql else None
        if on_range:
            self._check_same_question(best, on_range)
        for kind in (kind for kind in case.kinds if kind in ours):
            name, entrant = f"{case.name}, {kind.value}", built.get(kind)
            figure = figures.timing(self.data, name, entrant, rivals)
            if case.reach and self.has_targets:
                figures.must_lead(figure, case.reach.times, named, case.reach.called)
            self.stage.add(figure, QUERIES)
            if entrant and on_range:
                self.stage.add(self._beside_range(name, entrant, on_range), BESIDE_RANGE)
            if entrant and entrant.counts and case.has_estimate:
                self.stage.add(figures.estimate(self.data, name, entrant, best), ESTIMATES)

    def _beside_range(self, name: str, entrant: Entrant, on_range: Entrant) -> Figure:
        on_range.label = ON_RANGE
        figure = figures.timing(self.data, f"{name}, beside a range", entrant, [on_range])
        return figures.within(figure, RANGE_TOLERANCE, ON_RANGE)

    @cached_property
    def _odd_ids(self) -> frozenset[bytes]:
        """Spellings differ on open rows, and a range loses a row that lasts no time."""
        odd = "ended_at IS NULL OR ended_at = started_at"
        return frozenset(
            self.stage.session.lines(f"SELECT id FROM {self.tables.source.name} WHERE {odd}")
        )

    def _check_same_question(self, on_columns: Entrant, on_range: Entrant) -> None:
        answers = Answers()
        for entrant in (on_columns, on_range):
            for number, lines in enumerate(entrant.answers):
                ids = sorted(id for id in first_column(lines) if id not in self._odd_ids)
                answers.check(number, entrant.label, ids, entrant.statements[number])
