"""The data sets: three generated ones, and CSV files scaled by shifted copies."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from bench.csvfile import CsvError, Row, read_rows
from bench.server import Session

EULER_GAMMA = 0.5772156649
FILE_TABLE = "file_rows"


@dataclass(frozen=True)
class GeneratedSet:
    name: str
    # SQL for a row's start and duration in seconds, given the number of rows.
    start: Callable[[int], str]
    duration: Callable[[int], str]
    microseconds: bool = False
    has_targets: bool = True

    def stage(self, session: Session, rows: int) -> str:
        """Returns a query for the set's rows."""
        return self.select(rows)

    def select(self, rows: int) -> str:
        return f"""
            SELECT id, 0 AS key, tsrange(start, start + duration) AS period
            FROM (SELECT id,
                         timestamp '2020-01-01' + ({self.start(rows)}) * interval '1 s' AS start,
                         ({self.duration(rows)}) * interval '1 s' AS duration
                  FROM generate_series(0, {rows - 1}) id) generated"""


@dataclass(frozen=True)
class FileSet:
    name: str
    rows: list[Row]
    has_targets: bool = True

    @staticmethod
    def read(path: Path) -> "FileSet":
        rows = read_rows(path)
        if all(row.end in (None, row.start) for row in rows):
            raise CsvError(path, None, "no row ends after its start, so there is nothing to query")
        return FileSet(path.name.removesuffix(".gz").removesuffix(".csv"), rows)

    @property
    def microseconds(self) -> bool:
        return any(row.start.microsecond for row in self.rows)

    @property
    def has_integer_keys(self) -> bool:
        return all(re.fullmatch(r"0|-?[1-9][0-9]{0,8}", row.key) for row in self.rows)

    def stage(self, session: Session, rows: int) -> str:
        """Loads the file into `FILE_TABLE`, and returns a query for about `rows` rows of it."""
        key_type = "integer" if self.has_integer_keys else "text"
        session.run(f"DROP TABLE IF EXISTS {FILE_TABLE}")
        session.run(f"CREATE TABLE {FILE_TABLE} (id integer, key {key_type}, period tsrange)")
        numbered = enumerate(self.rows)
        session.copy(FILE_TABLE, ((n, r.key, f"[{r.start},{r.end or ''})") for n, r in numbered))
        if rows < len(self.rows):
            return f"SELECT * FROM {FILE_TABLE} WHERE id < {rows}"
        return shifted_copies(session, FILE_TABLE, round(rows / len(self.rows)))


DataSet = GeneratedSet | FileSet


def covered_span(session: Session, table: str) -> timedelta:
    """The time that a table's rows cover, rounded up to days so that shifts keep the precision."""
    span = session.value(
        f"SELECT greatest(max(lower(period)), max(upper(period))) - min(lower(period)) FROM {table}"
    )
    return timedelta(days=span.days + 1)


def shifted_copies(session: Session, table: str, copies: int) -> str:
    """The paper's way to scale a set: each copy starts where the one before has ended."""
    rows = session.value(f"SELECT count(*) FROM {table}")
    days = covered_span(session, table).days
    return " UNION ALL ".join(
        f"""SELECT id + {copy * rows} AS id, key,
                   CASE WHEN isempty(period) THEN period
                        ELSE tsrange(lower(period) + interval '{copy * days} days',
                                     upper(period) + interval '{copy * days} days') END AS period
            FROM {table}"""
        for copy in range(copies)
    )


def _uniform(greatest: int) -> str:
    return f"1 + floor(random() * {greatest})"


def _zipf(greatest: int) -> str:
    """Zipf with exponent 1, by inverting the harmonic number H(k) = ln(k + 1/2) + gamma."""
    harmonic = f"(ln({greatest} + 0.5::float8) + {EULER_GAMMA})"
    return f"ceil(exp(random() * {harmonic} - {EULER_GAMMA}) - 0.5)"


ZIPF = GeneratedSet("zipf", start=_uniform, duration=_zipf)
MIRROR = GeneratedSet(
    "mirror", start=_zipf, duration=lambda rows: _uniform(rows // 100), has_targets=False
)
# One a second, log-normal by Box and Muller: median 30 s, sigma 1.
SHORT = GeneratedSet(
    "short",
    start=lambda _: "id + random()",
    duration=lambda _: "30 * exp(sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random()))",
    microseconds=True,
)
GENERATED = (ZIPF, MIRROR, SHORT)
