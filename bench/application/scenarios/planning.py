"""Planning time beside GiST, on a plain table and on many partitions."""

import itertools
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager

from psycopg.errors import QueryCanceled

from bench.application.contest import LIMIT_SECONDS
from bench.application.figures import within
from bench.application.scenarios.twins import GIST, METHODS
from bench.application.stage import Stage
from bench.report import Figure

LIST_VALUES = 3000
FAIR_RUNS = 7
# Planning reads statistics and not rows.
MOST_ROWS = 300_000


def _conditions(rows: int) -> dict[str, tuple[str, float]]:
    """By name, the condition and how many times GiST's planning it may take."""
    middle = rows // 2
    values = ",".join(str(n * rows // LIST_VALUES) for n in range(LIST_VALUES))
    return {
        "overlap": (f"period && int8range({middle}, {middle + 500})", 1.3),
        "start": (f"lower(period) = {middle}", 2),
        "bounds and length": (
            f"lower(period) < {middle + 500} AND upper(period) > {middle} "
            "AND upper(period) - lower(period) > 90",
            2,
        ),
        f"list of {LIST_VALUES:,}": (f"lower(period) IN ({values})", 2),
    }


def measure(stage: Stage, partitions: int) -> None:
    rows = min(MOST_ROWS, stage.rows)
    data = f"{partitions} partitions" if partitions else "one table"
    with _tables(stage, rows, partitions) as tables:
        for name, (condition, times) in _conditions(rows).items():
            values = _planning_microseconds(stage, tables, condition)
            stage.add(within(Figure(data, f"planning, {name}", "µs", values), times, GIST))


def _planning_microseconds(
    stage: Stage, tables: dict[str, str], condition: str
) -> dict[str, float | None]:
    """The median of runs in turn, as EXPLAIN times them. Slow ones get few runs."""
    runs: dict[str, list[float]] = {label: [] for label in tables}
    budget = stage.effort.rounds * stage.effort.round_seconds
    started = time.perf_counter()
    for number in itertools.count(1):
        for label in list(runs):
            try:
                with stage.session.trial({"statement_timeout": f"'{2 * LIMIT_SECONDS} s'"}):
                    sql = f"SELECT * FROM {tables[label]} WHERE {condition}"
                    explained = stage.session.explain(sql, "SUMMARY, COSTS 0")
                runs[label].append(explained["Planning Time"] * 1e3)
            except QueryCanceled:
                del runs[label]
        if time.perf_counter() - started > (budget if number >= FAIR_RUNS else LIMIT_SECONDS):
            break
    return {label: statistics.median(runs[label]) if label in runs else None for label in tables}


@contextmanager
def _tables(stage: Stage, rows: int, partitions: int) -> Iterator[dict[str, str]]:
    """Partitioned by a column that the queries do not name, so that none is pruned."""
    session = stage.session
    tables = {label: f"planned_{method}" for label, method in METHODS.items()}
    try:
        for label, table in tables.items():
            by = "PARTITION BY LIST (site)" if partitions else ""
            session.run(f"CREATE TABLE {table} (id integer, site integer, period int8range) {by}")
            for n in range(partitions):
                session.run(f"CREATE TABLE {table}_{n} PARTITION OF {table} FOR VALUES IN ({n})")
            session.run(f"""
                INSERT INTO {table} SELECT i, i % {partitions or 1}, int8range(i, i + 1 + i % 101)
                FROM generate_series(1, {rows}) i;
                CREATE INDEX ON {table} USING {METHODS[label]} (period)""")
            session.run(f"VACUUM ANALYZE {table}")
        yield tables
    finally:
        session.run(f"DROP TABLE IF EXISTS {', '.join(tables.values())}")
