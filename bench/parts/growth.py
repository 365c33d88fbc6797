"""Ten times the rows: build time, build memory, and queries with the same results."""

from datetime import timedelta

from bench.context import Context
from bench.datasets import SHORT, covered_span, shifted_copies
from bench.indexes import GIST, RDINDEX, Table
from bench.parts.queries import index_only_target, timing_figure
from bench.race import Contender, Race, Scan
from bench.report import OURS, Figure, progress
from bench.server import MAINTENANCE_WORK_MEM_MB
from bench.workload import AS_OF, BOTH, OVERLAP, store_queries

COPIES = 10
BUILD_GROWTH = 13
QUERY_GROWTH = 1.5
SPARE_MEGABYTES = 32
BEFORE = "before"


def measure(context: Context) -> None:
    small = context.table
    small.build(RDINDEX)
    progress(f"  loading {COPIES * small.rows:,} rows")
    with context.scratch_table("grown", shifted_copies(small.session, small.name, COPIES)) as grown:
        data = f"{context.data.name} × {COPIES}"
        build = grown.ensure(RDINDEX)
        growth = build.seconds / small.ensure(RDINDEX).seconds
        context.add(Figure(data, "build", "µs/row", {OURS: build.seconds * 1e6 / grown.rows}))
        context.add(Figure(data, "build, growth", "×", {OURS: growth}).at_most(BUILD_GROWTH))
        memory = Figure(data, "build memory", "MB", {OURS: build.peak_megabytes})
        context.add(memory.at_most(MAINTENANCE_WORK_MEM_MB + SPARE_MEGABYTES))
        context.add(Figure(data, "size", "B/row", {OURS: build.size_bytes / grown.rows}))
        _measure_queries(context, data, grown)
    context.report.note(
        f'"× {COPIES}" is the set followed by copies shifted along the timeline. Its queries are '
        "spread over the copies and return the same rows; where open rows would add to that, they "
        'stay in the first copy. "Growth" is the time divided by that on the set itself.'
    )


def _measure_queries(context: Context, data: str, grown: Table) -> None:
    small = context.table
    has_open_rows = small.session.value(f"SELECT bool_or(upper_inf(period)) FROM {small.name}")
    step = timedelta(0) if has_open_rows else covered_span(small.session, small.name)
    for shape in context.shapes(BOTH, OVERLAP, AS_OF):
        queries = context.workload.queries(shape)
        store_queries(small, queries)
        shifts = (number % COPIES * step for number in range(len(queries)))
        store_queries(
            grown,
            (
                query._replace(start=query.start + shift, end=query.end + shift)
                for query, shift in zip(queries, shifts, strict=True)
            ),
        )
        contenders = [
            Contender(BEFORE, small, RDINDEX, Scan.INDEX_ONLY),
            Contender(OURS, grown, RDINDEX, Scan.INDEX_ONLY),
        ]
        # A GiST of this size takes long to build, and only one target needs it.
        peers = []
        if context.data is SHORT and shape is AS_OF and GIST in context.selection.peers:
            grown.ensure(GIST)
            contenders.append(Contender(GIST.label, grown, GIST, Scan.INDEX_ONLY))
            peers.append(GIST.label)
        outcome = Race(shape, False, context.selection.effort).run(contenders)
        figure = timing_figure(data, f"{shape.name}, index-only", outcome, OURS, peers)
        context.add(figure.must_beat(index_only_target(context, shape)))
        growth = outcome.microseconds[OURS] / outcome.microseconds[BEFORE]
        context.add(
            Figure(data, f"{shape.name}, growth", "×", {OURS: growth}).at_most(QUERY_GROWTH)
        )
