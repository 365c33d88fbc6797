"""Queries by index-only scan, fetching whole rows, and counted inside the index."""

from collections.abc import Sequence
from dataclasses import dataclass

from bench.context import Context
from bench.datasets import SHORT, ZIPF
from bench.indexes import GIST, GIST_DURATION, RDINDEX, Index, Table
from bench.race import Contender, Outcome, Race, Scan
from bench.report import OURS, Figure
from bench.workload import (
    AS_OF,
    BOTH,
    DURATIONS,
    OVERLAP,
    UNKEYED_SHAPES,
    WIDE,
    Shape,
    store_queries,
)

COUNT_SCAN = "count scan"
LARGE_COUNT_ROWS = 50_000
LARGE_COUNT_TIMES = 20
PAGE_COUNT_QUERIES = 8


@dataclass(frozen=True)
class Comparison:
    """rdindex and its peers on a table's stored queries."""

    context: Context
    data: str
    table: Table
    shape: Shape
    ours: Index
    peers: Sequence[Index]

    def counting(self, index_only: bool, count_scan: bool) -> Outcome:
        """Index-only scans and the count scan run the same SQL, so they share the peers' times."""
        contenders = self._contenders(self.peers, Scan.INDEX_ONLY, Scan.BITMAP)
        if index_only:
            contenders += self._contenders([self.ours], Scan.INDEX_ONLY)
        if count_scan:
            contenders.append(Contender(COUNT_SCAN, self.table, self.ours, Scan.COUNT))
        return self._race(whole_rows=False).run(contenders)

    def index_only(self, counting: Outcome) -> Figure:
        return self._figure("index-only", counting, OURS)

    def count(self, counting: Outcome) -> Figure:
        return self._figure("count(*)", counting, COUNT_SCAN)

    def whole_rows(self) -> Figure:
        contenders = self._contenders([self.ours, *self.peers], Scan.INDEX, Scan.BITMAP)
        return self._figure("whole rows", self._race(whole_rows=True).run(contenders), OURS)

    def pages(self, counting: Outcome) -> Figure:
        queries = min(counting.queries, PAGE_COUNT_QUERIES)
        race = self._race(whole_rows=False)
        values: dict[str, float | None] = {
            contender.label: race.pages_per_query(contender, queries)
            for contender in self._contenders([self.ours, *self.peers], Scan.INDEX_ONLY)
        }
        return Figure(self.data, f"{self.shape.name}, pages read", "pages", values).compare()

    def _race(self, whole_rows: bool) -> Race:
        return Race(self.shape, whole_rows, self.context.selection.effort)

    def _contenders(self, indexes: Sequence[Index], *scans: Scan) -> list[Contender]:
        return [Contender(i.label, self.table, i, scan) for i in indexes for scan in scans]

    def _figure(self, mode: str, outcome: Outcome, our_label: str) -> Figure:
        peers = [peer.label for peer in self.peers]
        return timing_figure(self.data, f"{self.shape.name}, {mode}", outcome, our_label, peers)


def timing_figure(
    data: str, case: str, outcome: Outcome, our_label: str, peers: Sequence[str] = ()
) -> Figure:
    columns = {OURS: our_label} | {peer: peer for peer in peers}
    rows = f"{outcome.mean_rows:,.0f}" if outcome.mean_rows >= 10 else f"{outcome.mean_rows:.1f}"
    return Figure(
        data,
        case,
        "µs",
        {column: outcome.microseconds[label] for column, label in columns.items()},
        batch=f"{outcome.queries} × {rows}",
        rough=[column for column, label in columns.items() if label in outcome.rough],
        scans={column: outcome.scans[label] for column, label in columns.items()},
    ).compare()


def index_only_target(context: Context, shape: Shape) -> float | None:
    return {
        BOTH: 10 if context.data is ZIPF else 3,
        OVERLAP: 1.8,
        AS_OF: 3 if context.data is SHORT else 1.4,
        DURATIONS: 1,
    }.get(shape)


def measure(context: Context) -> None:
    """Covers the parts `queries` and `count`."""
    table = context.table
    table.ensure(RDINDEX)
    count_scan = "count" in context.selection.parts
    for shape in context.shapes(*UNKEYED_SHAPES):
        # The wide window is there to give every data set a large count.
        scans = "queries" in context.selection.parts and shape is not WIDE
        if not scans and not count_scan:
            continue
        peers = [
            peer
            for peer in context.selection.peers
            if shape.suits(peer) and table.try_ensure(peer, context.build_limit_seconds)
        ]
        store_queries(table, context.workload.queries(shape))
        comparison = Comparison(context, context.data.name, table, shape, RDINDEX, peers)
        counting = comparison.counting(scans, count_scan)
        if scans:
            context.add(
                comparison.index_only(counting).must_beat(index_only_target(context, shape))
            )
            context.add(comparison.whole_rows().must_beat(1, [GIST.label, GIST_DURATION.label]))
            context.add(comparison.pages(counting))
        if count_scan:
            is_large = counting.mean_rows >= LARGE_COUNT_ROWS
            context.add(
                comparison.count(counting).must_beat(LARGE_COUNT_TIMES if is_large else None)
            )
