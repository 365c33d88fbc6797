"""Long lists and multiranges: their time, their memory, and how soon they can be cancelled."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from psycopg.errors import QueryCanceled

from bench.application import figures
from bench.application.answers import Answers
from bench.application.building import build_all, index
from bench.application.contest import LIMIT_SECONDS, Contest, Entrant
from bench.application.rivals import NO_INDEX
from bench.application.stage import Stage
from bench.indexes import RDINDEX, Index, Table, private_memory
from bench.report import OURS, Figure
from bench.server import MEGABYTE

DATA = "runs"
SPACING = 100
VALUES = 50_000
MANY_VALUES = 3_000_000
CANCEL_MILLISECONDS = 100
CANCEL_POINTS = (0.1, 0.3, 0.5, 0.7, 0.9)
LATEST_CANCEL_SECONDS = 0.5
# One that overruns by this much is not tried again.
HOPELESS_SECONDS = 2
BTREE = index("btree (lower(period))")
THROUGH_INDEX = {"enable_seqscan": "off"}


@contextmanager
def _runs(stage: Stage, *indexes: Index) -> Iterator[Table]:
    rows = f"""SELECT i AS id, int8range(i * {SPACING}, i * {SPACING} + 1 + i % {SPACING}) AS period
               FROM generate_series(0::bigint, {stage.rows - 1}) i"""
    with stage.table(DATA, rows) as table:
        build_all((table, index) for index in indexes)
        yield table


def _statement(name: str, rows: int) -> str:
    """Each value matches one row, and they are spread over the table."""
    starts = [n * rows // min(VALUES, rows) * SPACING for n in range(min(VALUES, rows))]
    if name == "list":
        condition = f"lower(period) = ANY ('{{{','.join(map(str, starts))}}}')"
    else:
        ranges = ",".join(f"[{start},{start + 1})" for start in starts)
        condition = f"period && '{{{ranges}}}'::int8multirange"
    return f"SELECT sum(id) FROM {DATA} WHERE {condition}"


def race(stage: Stage, name: str) -> None:
    """As planned, and made to use the index, in case the planner avoids it."""
    statements = [_statement(name, stage.rows)]
    with _runs(stage, RDINDEX) as table:
        ours = {
            name: Entrant(OURS, table, [RDINDEX], statements),
            f"{name}, index forced": Entrant(OURS, table, [RDINDEX], statements, THROUGH_INDEX),
        }
        rivals = [Entrant(NO_INDEX.label, table, [], statements)]
        Contest(stage.effort).run(list(ours.values()), rivals)
    for case, entrant in ours.items():
        figure = figures.timing(DATA, case, entrant, rivals)
        stage.add(figures.must_lead(figure, figures.LEVEL, [NO_INDEX.label], NO_INDEX.label))


def cancel(stage: Stage) -> None:
    """The longest that a statement outlives a timeout, set at points all through its run."""
    with _runs(stage, RDINDEX) as table:
        for name in ("list", "multirange"):
            statements = [_statement(name, stage.rows)]
            entrants = (
                Entrant(OURS, table, [RDINDEX], statements, THROUGH_INDEX),
                Entrant(NO_INDEX.label, table, [], statements),
            )
            values = {entrant.label: _longest_overrun(entrant) * 1e3 for entrant in entrants}
            figure = Figure(DATA, f"cancel, {name}", "ms", dict(values))
            stage.add(figure.compare().at_most(CANCEL_MILLISECONDS))


def _longest_overrun(entrant: Entrant) -> float:
    def seconds_under(limit: float) -> float:
        with suppress(QueryCanceled), entrant.alone(limit):
            started = time.perf_counter()
            try:
                entrant.table.session.run(entrant.statements[0])
            finally:
                seconds = time.perf_counter() - started
        return seconds

    whole = seconds_under(LATEST_CANCEL_SECONDS)
    if whole > LATEST_CANCEL_SECONDS + HOPELESS_SECONDS:
        return whole - LATEST_CANCEL_SECONDS
    limits = [max(0.002, min(whole, LATEST_CANCEL_SECONDS) * point) for point in CANCEL_POINTS]
    return max(0, *(min(seconds_under(limit) for _ in range(2)) - limit for limit in limits))


def memory(stage: Stage) -> None:
    """The peak private memory of a new backend that looks the list up in the index."""
    sql = f"""SELECT count(id) FROM {DATA}
              WHERE lower(period) = ANY (ARRAY(SELECT generate_series(1, {MANY_VALUES})::int8))"""
    figure = Figure(DATA, "list-memory", "MB", {})
    answers = Answers()
    with _runs(stage, RDINDEX, BTREE) as table:
        for label, shown in ((OURS, RDINDEX), (BTREE.label, BTREE)):
            settings = THROUGH_INDEX | {"statement_timeout": f"'{2 * LIMIT_SECONDS} s'"}
            with stage.server.connect() as session, private_memory(session.pid) as samples:
                try:
                    with session.trial(settings, hidden=table.indexes_except(shown)):
                        answers.check("count", label, session.value(sql), sql)
                except QueryCanceled:
                    figure.rough.append(label)
                    stage.report.note(f"list-memory: {label} timed out; that is its peak so far.")
            figure.values[label] = max(samples) / MEGABYTE
    stage.add(figure.compare())
