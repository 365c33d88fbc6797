"""Counts and sums. The window holds a tenth of the rows."""

from dataclasses import replace

from bench.application import rivals
from bench.application.cases.case import Case, Reach
from bench.application.cases.order import TENTH, spelled


def _on_range(name: str, sql: str, times: float | None = None) -> Case:
    reach = Reach(times, (rivals.GIST,), "GiST") if times else None
    return Case(name, "totals", True, spelled(sql, True), rivals.RANGE_INDEXES, reach, TENTH)


def _on_columns(name: str, sql: str) -> Case:
    others = (rivals.BRIN, *rivals.BTREES)
    return Case(name, "totals", False, spelled(sql, False), others, share=TENTH)


def _per_day(join: str, counted: str, condition: str) -> str:
    return (
        f"SELECT day, count({counted}) FROM generate_series({{midnight}}, {{b}}, {{step}}) day "
        f"{join} {{table}} ON {condition} GROUP BY day"
    )


_COUNT = "SELECT count(id) FROM {table} WHERE <overlap>"
_SUM = "SELECT count(*), sum(<end> - <start>) FROM {table} WHERE <overlap>"
_AVERAGE = "SELECT count(id), avg(<end> - <start>) FROM {table} WHERE <overlap>"
_PER_KEY = "SELECT key, count(*) FROM {table} WHERE <overlap> GROUP BY key"
_IN_DAY = "period && tstzrange(day, day + {step})"
_COLUMNS_IN_DAY = "started_at < day + {step} AND ended_at > day"

CASES = (
    _on_range("count-id", _COUNT, 50),
    _on_columns("count-id", _COUNT),
    _on_range("sum-lengths", _SUM, 20),
    _on_columns("sum-lengths", _SUM),
    _on_range("average-length", _AVERAGE),
    _on_range("per-day", _per_day("JOIN", "*", _IN_DAY), 20),
    _on_range("per-day-left", _per_day("LEFT JOIN", "id", _IN_DAY), 20),
    # B-trees read half the table for each day, so there are fewer days here.
    replace(_on_columns("per-day", _per_day("JOIN", "*", _COLUMNS_IN_DAY)), share=0.005),
    _on_range("join-count", "SELECT count(*) FROM incidents JOIN {table} ON period && during", 20),
    replace(
        _on_range("per-key", _PER_KEY),
        rivals=(*rivals.RANGE_INDEXES, rivals.KEYED_GIST),
        reach=Reach(5, (rivals.GIST, rivals.KEYED_GIST), "GiST"),
        keys=(None, "key"),
    ),
    replace(_on_columns("per-key", _PER_KEY), keys=(None, "key")),
)
