"""The time and WAL of a vacuum after 1% of the rows are deleted, and with nothing to do."""

import statistics
import time

from bench.application.figures import LEVEL, within
from bench.application.scenarios.twins import GIST, ON_PERIOD, check_same_rows, twin_tables
from bench.application.stage import Stage
from bench.application.tables import Order
from bench.indexes import Table
from bench.report import Figure

WAL_TIMES_GIST = 2


def measure(stage: Stage, data: str, source: Table, order: Order) -> None:
    """Each round deletes another hundredth. The table's own time and WAL are included."""
    rows = f"""SELECT id, tstzrange(started_at, ended_at) AS period
               FROM {source.name} ORDER BY {order.sort_key}"""
    deletions = {
        "1% scattered": "abs(hashint8extended(id, 1) % 100) = {round}",
        "the oldest 1%": f"id * 100 / {source.rows} = {{round}}",
        "nothing to do": "false",
    }
    figures = []
    with twin_tables(stage, rows, ON_PERIOD) as tables:
        for name, condition in deletions.items():
            runs: dict[str, list[tuple[float, float]]] = {label: [] for label in tables}
            for number in range(stage.effort.rounds):
                for label, table in tables.items():
                    where = condition.format(round=number)
                    stage.session.run(f"DELETE FROM {table.name} WHERE {where}")
                    runs[label].append(_vacuum(table))
            times = {label: statistics.median(ms for ms, _ in run) for label, run in runs.items()}
            wal = {label: statistics.median(kb for _, kb in run) for label, run in runs.items()}
            taken = Figure(data, f"vacuum, {name}", "ms", dict(times)).must_beat(LEVEL, [GIST])
            written = Figure(data, f"vacuum, {name}, WAL", "kB", dict(wal))
            figures += [taken, within(written, WAL_TIMES_GIST, GIST)]
        check_same_rows(tables)
    for figure in figures:
        stage.add(figure)


def _vacuum(table: Table) -> tuple[float, float]:
    """Milliseconds, and kilobytes of WAL."""
    session = table.session
    before = session.value("SELECT pg_current_wal_insert_lsn()")
    started = time.perf_counter()
    # Left to itself, vacuum skips the indexes where few pages have dead rows.
    session.run(f"VACUUM (INDEX_CLEANUP on) {table.name}")
    seconds = time.perf_counter() - started
    written = session.value(f"SELECT pg_current_wal_insert_lsn() - '{before}'")
    return seconds * 1e3, int(written) / 1024
