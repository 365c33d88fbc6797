"""Inserts into an indexed table: time, WAL and the slowest single insert."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass

from bench import BenchError
from bench.context import Context
from bench.indexes import GIST, RDINDEX, Table
from bench.report import Figure

TIMES_GIST = 3
# Shares of the data set. The random ones outgrow the room that a build leaves, so pages split.
LATEST_SHARE = 0.1
RANDOM_SHARE = 0.2
ROUNDS = 3


@dataclass
class Inserted:
    rows: int = 0
    seconds: float = 0
    wal_bytes: int = 0
    slowest_seconds: float = 0


def measure(context: Context) -> None:
    source = context.table
    latest_from = source.rows - int(source.rows * LATEST_SHARE)
    ranked = f"""
        SELECT *, CASE WHEN rank >= {latest_from} THEN 'time'
                       WHEN random() < {RANDOM_SHARE / (1 - LATEST_SHARE)} THEN 'random' END AS held
        FROM (SELECT *, row_number() OVER (ORDER BY lower(period), id) AS rank
              FROM {source.name}) ranked"""
    with ExitStack() as stack:
        stack.enter_context(context.scratch_table("ranked", ranked))
        tables = {}
        for index in (RDINDEX, GIST):
            base = "SELECT id, key, period FROM ranked WHERE held IS NULL ORDER BY id"
            table = stack.enter_context(context.scratch_table(f"into_{index.name}", base))
            table.ensure(index)
            tables[index.label] = table
        for order, sort in (("time", "rank"), ("random", "hashint4(id), id")):
            held = f"SELECT id, key, period FROM ranked WHERE held = '{order}' ORDER BY {sort}"
            one, two = insert_in_rounds(context, tables, held, writers=[1] * ROUNDS + [2]).values()
            _add_figures(context, f"insert, {order} order", one, two)
        _check_equal_answers(context, tables)
    context.report.note(
        "Inserts are `INSERT ... SELECT`, the heap's time and WAL included, with no checkpoint. "
        f"The index is built without the latest {LATEST_SHARE:.0%} of the rows, which arrive in "
        f"time order, and a random {RANDOM_SHARE:.0%}, which follow in random order."
    )


def insert_in_rounds(
    context: Context, tables: Mapping[str, Table], select: str, writers: Sequence[int]
) -> dict[int, dict[str, Inserted]]:
    """Inserts the same rows into each table, taking turns, with `writers[n]` writers in round n.

    Returns totals by the number of writers. The best round would hide the cost of splits.
    """
    totals = {count: {label: Inserted() for label in tables} for count in writers}
    numbered = f"SELECT *, row_number() OVER () - 1 AS turn FROM ({select}) ordered"
    with context.scratch_table("arrivals", numbered) as arrivals:
        for number, count in enumerate(writers):
            with ExitStack() as stack:
                shares = [
                    f"""SELECT id, key, period FROM arrivals
                        WHERE turn * {len(writers)} / {max(1, arrivals.rows)} = {number}
                          AND turn % {count} = {writer} ORDER BY turn"""
                    for writer in range(count)
                ]
                batches = [
                    stack.enter_context(context.scratch_table(f"batch_{writer}", share))
                    for writer, share in enumerate(shares)
                ]
                for label, table in tables.items():
                    _insert(table, batches, totals[count][label])
    return totals


def _insert(table: Table, batches: Sequence[Table], total: Inserted) -> None:
    """Inserts the batches at the same time, one writer each."""
    if any(batch.rows < 2 for batch in batches):
        raise BenchError("too few rows to time inserts")
    wal_before = table.session.value("SELECT pg_current_wal_insert_lsn()")

    def write(batch: Table) -> tuple[float, ...]:
        with table.server.connect() as writer:
            writer.run("SET work_mem = '64MB'; SET jit = off")
            return writer.row(f"""
                WITH inserted AS (INSERT INTO {table.name} SELECT * FROM {batch.name}
                                  RETURNING clock_timestamp() AS done)
                SELECT date_part('epoch', min(done)), date_part('epoch', max(done)),
                       date_part('epoch', max(took))
                FROM (SELECT done, done - lag(done) OVER (ORDER BY done) AS took
                      FROM inserted) timed""")

    with ThreadPoolExecutor(len(batches)) as pool:
        firsts, lasts, slowest = zip(*pool.map(write, batches), strict=True)
    total.rows += sum(batch.rows for batch in batches)
    total.seconds += max(lasts) - min(firsts)
    total.slowest_seconds = max(total.slowest_seconds, *slowest)
    total.wal_bytes += int(
        table.session.value(f"SELECT pg_current_wal_insert_lsn() - '{wal_before}'")
    )


def time_figure(data: str, case: str, totals: Mapping[str, Inserted]) -> Figure:
    values = {label: total.seconds * 1e6 / total.rows for label, total in totals.items()}
    return Figure(data, case, "µs/row", dict(values)).compare()


def _add_figures(
    context: Context, case: str, one: Mapping[str, Inserted], two: Mapping[str, Inserted]
) -> None:
    data = context.data.name
    context.add(time_figure(data, case, one).must_beat(TIMES_GIST))
    context.add(time_figure(data, f"{case}, two writers", two))
    wal = {label: total.wal_bytes / total.rows for label, total in one.items()}
    context.add(Figure(data, f"{case}, WAL", "B/row", dict(wal)).must_beat(1))
    slowest = {label: total.slowest_seconds * 1e3 for label, total in one.items()}
    context.add(Figure(data, f"{case}, slowest", "ms", dict(slowest)).compare())


def _check_equal_answers(context: Context, tables: Mapping[str, Table]) -> None:
    """Every row must have arrived in each index."""
    session = context.table.session
    answer = "SELECT count(*), sum(id) FROM {} WHERE period && '(,)'"
    with session.trial({}, hidden=context.table.indexes_except()):
        expected = session.row(answer.format(context.table.name))
    for label, table in tables.items():
        with session.trial({"enable_seqscan": "off"}):
            sql = answer.format(table.name)
            if "Index Name" not in str(session.explain(sql)):
                raise BenchError(f"the check after inserts does not use {label}")
            if (found := session.row(sql)) != expected:
                raise BenchError(f"after inserts {label} answers {found}, the table {expected}")
