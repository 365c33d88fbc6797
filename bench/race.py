"""Times indexes against each other on one batch of queries, inside the server."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum

from bench import BenchError
from bench.indexes import Index, Table
from bench.plans import PlanNode, is_our_custom_scan, node_kind, pages_touched, plan_nodes
from bench.workload import MOST_QUERIES, Shape, queries_table

PILOT_QUERIES = 4
FAIR_BATCH = 16
# A contender this many times slower than the pace is not worth a whole batch.
HOPELESS = 3
# After the first round, an index goes on only with scans this close to its best.
CLOSE = 1.25
COUNT_SCAN_NAME = "RdIndexCount"


class Scan(Enum):
    INDEX_ONLY = "Index Only Scan"
    INDEX = "Index Scan"
    BITMAP = "Bitmap Index Scan"
    COUNT = COUNT_SCAN_NAME

    def settings(self) -> dict[str, str]:
        enabled = {
            "enable_seqscan": False,
            "enable_bitmapscan": self is Scan.BITMAP,
            "enable_indexscan": self is not Scan.BITMAP,
            "enable_indexonlyscan": self in (Scan.INDEX_ONLY, Scan.COUNT),
            "rdindex.enable_count_scan": self is Scan.COUNT,
        }
        return {name: "on" if on else "off" for name, on in enabled.items()}


CUSTOM_SCANS = {
    "RdIndexOnlyScan": Scan.INDEX_ONLY,
    "RdIndexScan": Scan.INDEX,
    "RdIndexPageScan": Scan.BITMAP,
}
SERIAL = {"jit": "off", "max_parallel_workers_per_gather": "0", "enable_memoize": "off"}


@dataclass(frozen=True)
class Effort:
    rounds: int
    round_seconds: float


@dataclass(frozen=True, eq=False)
class Contender:
    """One way to run the queries. Of those that share a label, the fastest counts."""

    label: str
    table: Table
    index: Index
    scan: Scan


@dataclass(frozen=True)
class Outcome:
    queries: int
    mean_rows: float
    microseconds: dict[str, float]
    scans: dict[str, str]
    # Labels timed once, on the first few queries only.
    rough: frozenset[str]


class Race:
    """A lateral join of the stored queries with each contender's table."""

    def __init__(self, shape: Shape, whole_rows: bool, effort: Effort) -> None:
        self._shape = shape
        self._whole_rows = whole_rows
        self._effort = effort
        # By the number of queries: who answered first, the rows, and a checksum.
        self._answers: dict[int, tuple[Contender, int, int]] = {}

    def run(self, contenders: Sequence[Contender]) -> Outcome:
        seconds = {contender: self._pilot(contender) for contender in contenders}
        peers = [contender for contender in contenders if not contender.index.is_rdindex]
        pace = min(seconds[contender] for contender in peers or contenders)
        budget = self._effort.round_seconds
        batch = max(_fitting(budget, pace), min(FAIR_BATCH, _fitting(4 * budget, pace)))

        too_slow = HOPELESS * max(pace, budget / batch)
        # Beside peers, rdindex runs the whole batch however it fares.
        hopeless = [contender for contender in peers or contenders if seconds[contender] > too_slow]
        rough = {c: self._rough(c, seconds[c]) for c in _near_own_best(seconds, 1) if c in hopeless}
        running = [c for c in _near_own_best(seconds, HOPELESS) if c not in hopeless]
        best: dict[Contender, float] = {}
        for _ in range(self._effort.rounds):
            for contender in running:
                # Repeats drown the cost of starting the statement.
                repeats = math.ceil(budget / 8 / (seconds[contender] * batch))
                seconds[contender] = self._time(contender, batch, repeats)
                best[contender] = min(seconds[contender], best.get(contender, math.inf))
            running = _near_own_best(best, CLOSE)

        best |= rough
        winners = _near_own_best(best, 1)
        return Outcome(
            queries=batch,
            mean_rows=self._answers[batch][1] / batch,
            microseconds={winner.label: best[winner] * 1e6 for winner in winners},
            scans={winner.label: winner.scan.value for winner in winners},
            rough=frozenset(contender.label for contender in rough),
        )

    def pages_per_query(self, contender: Contender, queries: int) -> float:
        with self._prepared(contender, queries, repeats=1):
            explained = contender.table.session.explain(
                "EXECUTE race", "ANALYZE, BUFFERS, TIMING 0"
            )
        # The queries are in a temporary table, whose pages do not count as shared.
        return pages_touched(explained["Plan"]) / queries

    def _pilot(self, contender: Contender) -> float:
        seconds = self._time(contender, PILOT_QUERIES)
        # A short first run mostly measures cold caches.
        if seconds * PILOT_QUERIES < self._effort.round_seconds / 2:
            seconds = min(seconds, self._time(contender, PILOT_QUERIES, repeats=2))
        return seconds

    def _rough(self, contender: Contender, pilot_seconds: float) -> float:
        queries = _fitting(self._effort.round_seconds, pilot_seconds)
        return self._time(contender, queries) if queries > PILOT_QUERIES else pilot_seconds

    def _time(self, contender: Contender, queries: int, repeats: int = 1) -> float:
        """Returns the seconds per query, having checked the answer against the others'."""
        with self._prepared(contender, queries, repeats):
            started = time.perf_counter()
            rows, checksum = contender.table.session.row("EXECUTE race")
            seconds = time.perf_counter() - started
        first, first_rows, first_checksum = self._answers.setdefault(
            queries, (contender, int(rows) // repeats, int(checksum) // repeats)
        )
        if (rows, checksum) != (first_rows * repeats, first_checksum * repeats):
            raise BenchError(
                f"answers differ on {queries} {self._shape.name} queries: "
                f"{first.label} ({first.scan.value}) gives {first_rows} rows with checksum "
                f"{first_checksum}, {contender.label} ({contender.scan.value}) gives "
                f"{rows / repeats} with {checksum / repeats}"
            )
        return seconds / (queries * repeats)

    @contextmanager
    def _prepared(self, contender: Contender, queries: int, repeats: int) -> Iterator[None]:
        """Prepares `race`, so that the plan that is checked is the one that runs."""
        table = contender.table
        # Only the heap has `id`, so summing it fetches every row.
        ids, checksum = (", sum(id) AS ids", "ids") if self._whole_rows else ("", "n")
        sql = f"""
            SELECT sum(n), coalesce(sum({checksum} * (q.id + 1)), 0)
            FROM (SELECT batch.*
                  FROM generate_series(1, {repeats}) pass,
                       (SELECT * FROM {queries_table(table)} LIMIT {queries}) batch
                  ORDER BY pass, id OFFSET 0) q,
                 LATERAL (SELECT count(*) AS n{ids} FROM {table.name}
                          WHERE {self._shape.condition(contender.index)}) answer"""
        settings = SERIAL | contender.scan.settings() | {"work_mem": "'32MB'"}
        with table.session.trial(settings, hidden=table.indexes_except(contender.index)):
            table.session.run(f"DEALLOCATE ALL; PREPARE race AS {sql}")
            plan = table.session.explain("EXECUTE race")["Plan"]
            check_plan(plan, table.index_name(contender.index), contender.scan)
            yield


def check_plan(plan: PlanNode, index_name: str, expected: Scan) -> None:
    nodes = list(plan_nodes(plan))
    scans = [
        node
        for node in nodes
        if node.get("Index Name") == index_name
        and ("Index Cond" in node or is_our_custom_scan(node))
    ]
    if any(node.get("Custom Plan Provider") == COUNT_SCAN_NAME for node in nodes):
        is_expected = bool(scans) and expected is Scan.COUNT
    elif len(scans) == 1 and is_our_custom_scan(scans[0]):
        is_expected = CUSTOM_SCANS.get(node_kind(scans[0])) is expected
    else:
        is_expected = [scan["Node Type"] for scan in scans] == [expected.value]
    if not is_expected:
        found = ", ".join(node_kind(node) for node in nodes)
        raise BenchError(f"expected {expected.value} on {index_name}, planned: {found}")


def _fitting(budget_seconds: float, seconds_per_query: float) -> int:
    """How many queries fit. A power of two, so that most runs settle on the same batch."""
    doublings = max(0, math.floor(math.log2(budget_seconds / seconds_per_query)))
    return min(MOST_QUERIES, max(PILOT_QUERIES, 1 << doublings))


def _near_own_best(seconds: dict[Contender, float], factor: float) -> list[Contender]:
    def own_best(label: str) -> float:
        return min(taken for contender, taken in seconds.items() if contender.label == label)

    return [c for c, taken in seconds.items() if taken <= factor * own_best(c.label)]
