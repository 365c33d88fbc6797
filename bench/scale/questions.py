"""The statements for large tables. Each returns how many rows it covered, and what it found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from bench.indexes import DURATION
from bench.scale import COUNTS, ORDERED, PAIRS, TOTALS
from bench.scale.tables import LargeTable
from bench.workload import EVEN_STEPS

FIRST_START = datetime(2020, 1, 1)
WINDOW_SHARE = 0.01
DURATION_SAMPLE = 4096
# The queries of one count, and of a total or ordered scan.
MANY, SOME, FEW = 64, 8, 2
# As an interval, the sum would overflow on the largest tables.
SECONDS, PAIR_SECONDS = (f"extract(epoch FROM {x})" for x in (DURATION, "ended_at - started_at"))
BOTH, OVERLAP, DURATIONS = "count, overlap+duration", "count, overlap", "count, duration"


@dataclass(frozen=True)
class Question:
    name: str
    # They name `{table}`.
    statements: Sequence[str]
    settings: Mapping[str, str] = field(default_factory=dict)


class Questions:
    """Windows and durations are those of the part `count`, so results grow with the table."""

    def __init__(self, table: LargeTable, rows: int) -> None:
        self._span = timedelta(seconds=rows)
        with table.server.connect() as session:
            session.run("SET synchronize_seqscans = off")
            self._durations: list[tuple[float]] = session.rows(f"""
                SELECT date_part('epoch', {DURATION})
                FROM (SELECT period FROM {table.name} LIMIT {DURATION_SAMPLE}) first ORDER BY 1""")

    def of(self, case: str) -> list[Question]:
        overlap, lasts = "period && q.span", "period @@ q.durations"
        pair_overlap = "started_at < q.b AND ended_at > q.a"
        pair_lasts = "ended_at - started_at BETWEEN q.shortest AND q.longest"
        in_window = "FROM {table} WHERE period && tsrange(<a>, <b>)"
        pairs_in_window = "FROM {table} WHERE started_at < <b> AND ended_at > <a>"

        def ordered(name: str, value: str, source: str, limit: str = "ALL") -> Question:
            rows = f"SELECT {value} AS value {source} ORDER BY 1 LIMIT {limit} OFFSET 0"
            return self._each(name, f"SELECT count(*), max(value) FROM ({rows}) ordered")

        return {
            COUNTS: [
                self._counts(OVERLAP, overlap, SOME),
                self._counts(DURATIONS, lasts, SOME),
                self._counts(BOTH, f"{overlap} AND {lasts}", MANY),
            ],
            TOTALS: [
                self._each("sum of lengths", f"SELECT count(*), sum({SECONDS}) {in_window}"),
                self._each("latest end", f"SELECT count(*), max(upper(period)) {in_window}"),
            ],
            ORDERED: [
                ordered("all by start", "lower(period)", in_window),
                ordered("first 100 by end", "upper(period)", in_window, "100"),
            ],
            PAIRS: [
                self._counts(f"pair, {OVERLAP}", pair_overlap, SOME),
                self._counts(f"pair, {BOTH}", f"{pair_overlap} AND {pair_lasts}", MANY),
                self._each(
                    "pair, sum of lengths",
                    f"SELECT count(*), sum({PAIR_SECONDS}) {pairs_in_window}",
                ),
            ],
        }[case]

    def over(self, share: float, selected: str) -> str:
        """One statement on a window in the middle of the timeline."""
        a, b = self._window(0.5, share)
        return f"SELECT {selected} FROM {{table}} WHERE period && tsrange({a}, {b})"

    def _window(self, place: float, share: float = WINDOW_SHARE) -> tuple[str, str]:
        start = FIRST_START + self._span * (1 - share) * place
        return f"timestamp '{start}'", f"timestamp '{start + self._span * share}'"

    def _each(self, name: str, sql: str) -> Question:
        windows = [self._window((n + 0.5) / FEW) for n in range(FEW)]
        return Question(name, [sql.replace("<a>", a).replace("<b>", b) for a, b in windows])

    def _counts(self, name: str, condition: str, queries: int) -> Question:
        """One statement for them all: a count may take less time than starting a statement."""
        values = []
        for n in range(queries):
            place, quantile = ((0.5 + n * step) % 1 for step in EVEN_STEPS)
            a, b = self._window(place)
            (seconds,) = self._durations[int(quantile * len(self._durations))]
            lengths = f"interval '{seconds:f} s', interval '{2 * seconds:f} s'"
            values.append(
                f"({a}, {b}, tsrange({a}, {b}), {lengths}, durationrange({lengths}, '[]'))"
            )
        sql = f"""
            SELECT sum(n)::bigint, array_agg(n ORDER BY a)
            FROM (VALUES {", ".join(values)}) q (a, b, span, shortest, longest, durations),
                 LATERAL (SELECT count(*) AS n FROM {{table}} WHERE {condition}) counted"""
        return Question(name, [sql])
