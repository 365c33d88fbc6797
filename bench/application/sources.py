"""The rows behind the application tables: generated jobs, or a CSV file."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from bench.datasets import FileSet
from bench.server import Session

KEYS = 1000
ONE_OPEN_IN = 2000
ONE_INSTANT_IN = 7001
# Every timeline ends before this, so that `now()` lies after it.
HORIZON = datetime(2025, 1, 1)


@dataclass(frozen=True)
class Jobs:
    """One a minute, lasting from a second to six hours, evenly on a log scale."""

    name: str = "jobs"

    def stage(self, session: Session, rows: int) -> str:
        """Returns a query for `id, key, started_at, ended_at, is_open`, with ids in time order.

        A row that `is_open` has an end too, for the cases that want every row closed.
        """
        return f"""
            SELECT id, key, started_at, started_at + seconds * interval '1 s' AS ended_at,
                   id % {ONE_OPEN_IN} = {ONE_OPEN_IN // 2} AS is_open
            FROM (SELECT id::bigint, floor(random() * {KEYS})::integer AS key,
                         timestamptz '{HORIZON - timedelta(days=1, minutes=rows)}'
                             + (id + random()) * interval '1 min' AS started_at,
                         CASE WHEN id % {ONE_INSTANT_IN} = 0 THEN 0
                              ELSE exp(random() * 10) END AS seconds
                  FROM generate_series(0, {rows - 1}) id) generated"""


@dataclass(frozen=True)
class FileSource:
    data: FileSet

    @property
    def name(self) -> str:
        return self.data.name

    def stage(self, session: Session, rows: int) -> str:
        """As for `Jobs`, by shifted copies. Keys are numbered, and open rows have no end."""
        ordered = sorted(self.data.rows, key=lambda row: row.start)[:rows]
        keys = {key: n for n, key in enumerate(dict.fromkeys(row.key for row in ordered))}
        session.run("""
            DROP TABLE IF EXISTS file_spans;
            CREATE TABLE file_spans (id bigint, key integer, s timestamptz, e timestamptz)""")
        session.copy(
            "file_spans", ((n, keys[row.key], row.start, row.end) for n, row in enumerate(ordered))
        )
        first, last = ordered[0].start, max(row.end or row.start for row in ordered)
        days = (last - first).days + 1
        # Python's calendar begins with the year 1.
        copies = max(1, min(round(rows / len(ordered)), (HORIZON - datetime.min).days // days - 1))
        shift = f"(copy - {copies}) * interval '{days} days' + '{(HORIZON - first).days} days'"
        return f"""
            SELECT id + copy * {len(ordered)} AS id, key, s + shift AS started_at,
                   e + shift AS ended_at, e IS NULL AS is_open
            FROM (SELECT copy, {shift} AS shift FROM generate_series(0, {copies - 1}) copy) copies,
                 file_spans"""


JOBS = Jobs()
Source = Jobs | FileSource
