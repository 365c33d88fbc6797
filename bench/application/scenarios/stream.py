"""A stream of small inserts under a short statement timeout."""

from psycopg.errors import QueryCanceled

from bench import BenchError
from bench.application.scenarios.twins import ON_PERIOD, twin_tables
from bench.application.stage import Stage
from bench.report import Figure
from bench.server import Session

TIMEOUT = "4ms"
MOST_ROWS = 200_000
ROWS_EACH = 100
TRIES = 5
EMPTY = "SELECT 0 AS id, int8range(0, 1) AS period LIMIT 0"


def measure(stage: Stage) -> None:
    """A statement that times out is sent again, as an application would."""
    firsts = range(0, min(MOST_ROWS, stage.rows), ROWS_EACH)
    with twin_tables(stage, EMPTY, ON_PERIOD) as tables:
        timeouts, lost = dict.fromkeys(tables, 0), dict.fromkeys(tables, 0)
        with stage.server.connect() as writer:
            writer.run(f"LOAD 'rd_index'; SET statement_timeout = '{TIMEOUT}'")
            for first in firsts:
                for label, table in tables.items():
                    failures = _failures(
                        writer,
                        f"""INSERT INTO {table.name} SELECT i, int8range(i, i + 1 + i % 500)
                            FROM generate_series({first}, {first + ROWS_EACH - 1}) i""",
                    )
                    timeouts[label] += failures
                    lost[label] += failures == TRIES
        sizes = {}
        for label, table in tables.items():
            rows, size = stage.session.row(
                f"SELECT count(*), pg_relation_size('{table.name}_index') FROM {table.name}"
            )
            if rows != (len(firsts) - lost[label]) * ROWS_EACH:
                raise BenchError(f"{label} has {rows} rows after losing {lost[label]} statements")
            sizes[label] = size / max(1, rows)
    data, unit, batch = "ticks", "statements", f"{len(firsts):,} × {ROWS_EACH}"
    case = f"timeout-stream, failed {TRIES} times"
    stage.add(Figure(data, case, unit, dict(lost), batch=batch).at_most(0))
    stage.add(Figure(data, "timeout-stream, timeouts", unit, dict(timeouts), batch=batch))
    stage.add(Figure(data, "timeout-stream, size", "B/row", dict(sizes)).compare())


def _failures(writer: Session, sql: str) -> int:
    for failures in range(TRIES):
        try:
            writer.run(sql)
            return failures
        except QueryCanceled:
            pass
    return TRIES
