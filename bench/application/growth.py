"""Whether the lead over B-trees grows with the table."""

from collections.abc import Sequence
from dataclasses import replace

from bench.application.cases.case import Case
from bench.application.figures import lead
from bench.application.queries import Queries
from bench.application.sources import JOBS
from bench.application.stage import GROWTH, QUERIES, Stage
from bench.application.tables import Kind, Order, Tables
from bench.application.timeline import Timeline
from bench.report import OURS, Figure, Report, Target, number, progress

SMALLER = 10


def is_grown(case: Case) -> bool:
    return case.reach is not None and not case.on_range


def measure(stage: Stage, cases: Sequence[Case], kinds: Sequence[Kind], order: Order) -> None:
    """Runs the cases on a tenth of the rows. They have been run on all of them."""
    data = f"{JOBS.name}, {order.label}"
    small = replace(
        stage, rows=stage.rows // SMALLER, report=Report(failures=stage.report.failures)
    )
    progress(f"{data}, {small.rows:,} rows")
    with (
        small.table("fewer", JOBS.stage(small.session, small.rows)) as source,
        Tables(small, source, order) as tables,
    ):
        unpaired = [replace(case, range_sql=None, has_estimate=False) for case in cases]
        Queries(small, data, tables, Timeline.of(source), kinds, has_targets=False).run(unpaired)
    on_all = {f.case: f for f in stage.report.figures if (f.data, f.section) == (data, QUERIES)}
    reaches = {case.name: case.reach for case in cases}
    for on_tenth in small.report.figures:
        reach = reaches[on_tenth.case.partition(",")[0]]
        if reach and on_tenth.case in on_all:
            named = [rival.label for rival in reach.rivals]
            before, after = lead(on_tenth, named), lead(on_all[on_tenth.case], named)
            figure = Figure(data, f"{on_tenth.case}, lead", f"× {reach.called}", {OURS: after})
            figure.absent, figure.higher_is_better = on_tenth.absent, True
            if before and after:
                text = f"above the {number(before)}× at {small.rows:,} rows"
                figure.target = Target(text, after > before)
            stage.add(figure, GROWTH)
