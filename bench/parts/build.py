"""Build time, build memory and size."""

from collections.abc import Callable

from bench.context import Context
from bench.indexes import GIST, RDINDEX, Build
from bench.report import Figure

TIMES_GIST = 4
BYTES_PER_ROW = 12
BYTES_PER_ROW_AT_MICROSECONDS = 16


def measure(context: Context) -> None:
    table = context.table
    indexes = [RDINDEX, *context.selection.peers]
    for index in indexes:
        table.try_ensure(index, context.build_limit_seconds)
    # A second round for the two that the target compares.
    for index in indexes:
        if index in (RDINDEX, GIST):
            table.build(index)

    def figure(case: str, unit: str, value: Callable[[Build], float]) -> Figure:
        builds = {index.label: table.builds[index] for index in indexes}
        values = {label: value(build) if build else None for label, build in builds.items()}
        return Figure(context.data.name, case, unit, values)

    time = figure("build", "µs/row", lambda build: build.seconds * 1e6 / table.rows)
    context.add(time.must_beat(TIMES_GIST, [GIST.label]))
    context.add(figure("build memory", "MB", lambda build: build.peak_megabytes).compare())
    size = figure("size", "B/row", lambda build: build.size_bytes / table.rows)
    limit = BYTES_PER_ROW_AT_MICROSECONDS if context.data.microseconds else BYTES_PER_ROW
    context.add(size.compare().at_most(limit))
    context.report.note(
        "Builds use one process. Build memory is the backend's peak private resident set, sampled "
        "every 5 ms. SP-GiST is given 10 s for a million rows."
    )
