"""Query shapes, and the seeded queries of each."""

import random
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

from bench.indexes import DURATION, Index, Table

MOST_QUERIES = 4096
NARROW_ROWS = 100
# Steps of the R2 sequence: any prefix of it covers the unit square evenly, so that even a
# short batch of queries is a fair sample.
EVEN_STEPS = (0.7548776662466927, 0.5698402909980532)


@dataclass(frozen=True)
class Shape:
    name: str
    description: str
    time_condition: str | None = None
    has_duration: bool = False
    has_key: bool = False

    def suits(self, index: Index) -> bool:
        by_time = self.time_condition is not None and index.answers_time
        return by_time or (self.has_duration and index.answers_duration)

    def condition(self, index: Index) -> str:
        """The conditions on a query `q`, spelled as this index needs them."""
        conditions = ["key = q.key"] if self.has_key else []
        if self.time_condition:
            conditions.append(self.time_condition)
        if self.has_duration and index.is_rdindex:
            conditions.append("period @@ q.durations")
        elif self.has_duration:
            conditions.append(f"{DURATION} BETWEEN q.shortest AND q.longest")
        return " AND ".join(conditions)


_OVERLAPS = "period && q.span"
_CONTAINS = "period @> q.instant"
BOTH = Shape("overlap+duration", "`overlap` and `duration` together", _OVERLAPS, has_duration=True)
OVERLAP = Shape("overlap", "a window of 1% of the timeline", _OVERLAPS)
DURATIONS = Shape("duration", "from a sampled row's duration to twice that", has_duration=True)
NARROW = Shape("narrow-duration", f"durations of about {NARROW_ROWS} rows", has_duration=True)
AS_OF = Shape("as-of", "an instant anywhere on the timeline", _CONTAINS)
JOIN = Shape("join", "a self-join on `&&` as a nested loop, per sampled outer row", _OVERLAPS)
WIDE = Shape("wide-overlap", "a window of 10% of the timeline", _OVERLAPS)
KEYED_OVERLAP = Shape(
    "keyed-overlap",
    "a sampled row's key, and 1% of the timeline around that row",
    _OVERLAPS,
    has_key=True,
)
KEYED_AS_OF = Shape(
    "keyed-as-of", "a sampled row's key, and the middle of that row", _CONTAINS, has_key=True
)
KEYED_BOTH = Shape(
    "keyed-overlap+duration",
    "`keyed-overlap` and `duration`",
    _OVERLAPS,
    has_duration=True,
    has_key=True,
)
UNKEYED_SHAPES = (BOTH, OVERLAP, DURATIONS, NARROW, AS_OF, JOIN, WIDE)
KEYED_SHAPES = (KEYED_OVERLAP, KEYED_AS_OF, KEYED_BOTH)


class Query(NamedTuple):
    key: object
    start: datetime
    end: datetime
    shortest: timedelta
    longest: timedelta


class Workload:
    """Draws queries that fit a table's contents."""

    def __init__(self, table: Table) -> None:
        self._table = table

    @cached_property
    def _timeline(self) -> tuple[Any, ...]:
        return self._table.session.row(
            f"SELECT min(lower(period)), max(lower(period)) FROM {self._table.name}"
        )

    @cached_property
    def _sample_by_duration(self) -> list[tuple[Any, ...]]:
        return self._table.session.rows(f"""
            SELECT key, lower(period), upper(period)
            FROM (SELECT * FROM {self._table.name} WHERE upper(period) IS NOT NULL
                  ORDER BY hashint4(id), id LIMIT {MOST_QUERIES}) sample
            ORDER BY {DURATION}, id""")

    @cached_property
    def _narrow_durations(self) -> list[tuple[Any, ...]]:
        """Runs of durations that hold closest to `NARROW_ROWS` rows, where equal ones allow it."""
        with self._table.session.trial({"work_mem": "'256MB'"}):
            return self._table.session.rows(f"""
                WITH counts AS (SELECT {DURATION} AS duration, count(*) AS n
                                FROM {self._table.name} WHERE upper(period) IS NOT NULL GROUP BY 1),
                     ranked AS (SELECT *, sum(n) OVER (ORDER BY duration)::bigint AS rank
                                FROM counts),
                     runs AS (SELECT min(duration), max(duration),
                                     abs(sum(n) - {NARROW_ROWS}) AS miss
                              FROM ranked GROUP BY rank / {NARROW_ROWS})
                SELECT min, max FROM runs
                WHERE miss <= (SELECT min(miss) FROM runs) + {NARROW_ROWS // 2} ORDER BY min""")

    def queries(self, shape: Shape) -> list[Query]:
        seeded = random.Random(shape.name)
        x, y = seeded.random(), seeded.random()
        return [
            self._query(shape, (x + n * EVEN_STEPS[0]) % 1, (y + n * EVEN_STEPS[1]) % 1)
            for n in range(MOST_QUERIES)
        ]

    def _query(self, shape: Shape, time_quantile: float, duration_quantile: float) -> Query:
        key, row_start, row_end = _at(self._sample_by_duration, duration_quantile)
        duration = row_end - row_start
        first, last = self._timeline
        width = (last - first) / (10 if shape is WIDE else 100)
        if shape is JOIN:
            start, width = row_start, duration
        elif shape is KEYED_AS_OF:
            start = row_start + duration / 2
        elif shape.has_key:
            start = row_start - width * time_quantile
        else:
            start = first + (last - first - width) * time_quantile
        shortest, longest = duration, 2 * duration
        if shape is NARROW:
            shortest, longest = _at(self._narrow_durations, duration_quantile)
        return Query(key, start, start + width, shortest, longest)


def _at(ordered: list[tuple[Any, ...]], quantile: float) -> tuple[Any, ...]:
    return ordered[int(quantile * len(ordered))]


def queries_table(table: Table) -> str:
    return f"{table.name}_queries"


def store_queries(table: Table, queries: Iterable[Query]) -> None:
    """Makes these the queries that races on this table run."""
    session = table.session
    name = queries_table(table)
    session.run(f"DROP TABLE IF EXISTS {name}")
    session.run(f"""
        CREATE TEMPORARY TABLE {name} AS
        SELECT id, key, period AS span, lower(period) AS instant, NULL::interval AS shortest,
               NULL::interval AS longest, NULL::durationrange AS durations
        FROM {table.name} WITH NO DATA""")
    session.copy(name, (_stored(number, query) for number, query in enumerate(queries)))


def _stored(number: int, query: Query) -> tuple[object, ...]:
    shortest, longest = (
        f"{duration.days} days {duration.seconds}.{duration.microseconds:06} s"
        for duration in (query.shortest, query.longest)
    )
    span = f"[{query.start},{query.end})"
    return number, query.key, span, query.start, shortest, longest, f"[{shortest},{longest}]"
