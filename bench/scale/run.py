"""Loads each large table once, and runs the chosen cases on it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from bench import BenchError, scale
from bench.application.answers import Answers
from bench.application.tables import Order
from bench.datasets import SHORT, ZIPF, GeneratedSet
from bench.report import BASELINE, BESIDE_BASELINE, OURS, Figure, Report, number, progress
from bench.scale import cold, parallel, visibility
from bench.scale.questions import BOTH, DURATIONS, OVERLAP, Question, Questions
from bench.scale.tables import UPDATE, Copies, loaded, rows_of
from bench.scale.timing import Timing, race
from bench.server import Server

TIME, MEMORY, GROWTH = "Large tables", "Backend memory on large tables", "Growth of the time a row"
VACUUMED, CHANGED = "vacuumed", "1% changed"
CHANGED_SHARE = 0.01
MOST_GROWTH = 1.5
# On this many shuffled, vacuumed rows of `zipf`, with release 0.1.0 as the baseline.
LEAD_ROWS, LEADS = 10_000_000, {BOTH: 7, DURATIONS: 6, OVERLAP: 3}
PAIR_ROWS = "SELECT id, key, lower(period) AS started_at, upper(period) AS ended_at FROM large"
METHOD = (
    "Large tables have one start a second. Statements on them are prepared, with no JIT, and must "
    "use the index. A time is the best of {rounds} interleaved rounds after a warm-up; slow ones "
    f'get one round. A window is 1% of the timeline. "{CHANGED}" has one updated row on 1% of the '
    "pages. Memory is the backend's peak private resident set. Cold figures are medians, each "
    f"after a restart with `shared_buffers` {cold.SHARED_BUFFERS} and with the files dropped from "
    "the system's cache."
)


def sets_at_scale(names: Sequence[str] | None) -> list[GeneratedSet]:
    sets = [data for data in (ZIPF, SHORT) if data.name in (names or [ZIPF.name])]
    if not sets:
        raise BenchError(
            f"the cases on large tables run on {ZIPF.name} or {SHORT.name}: see --sets"
        )
    return sets


@dataclass
class Scale:
    servers: Mapping[str, Server]
    cases: Sequence[str]
    sizes: Sequence[int]
    rounds: int
    report: Report
    # By set, order, state and question: the nanoseconds a row at the smallest size.
    _at_smallest: dict[tuple[str, Order, str, str], float] = field(default_factory=dict)

    def run(self, sets: Sequence[GeneratedSet], orders: Sequence[Order]) -> None:
        self.report.setup.append(METHOD.format(rounds=self.rounds))
        for data in sets:
            for rows in self.sizes:
                for order in orders:
                    cases = set(self.cases)
                    if rows != self.sizes[0]:
                        cases -= {scale.VISIBILITY}
                    if rows != self.sizes[-1] or order is not orders[-1]:
                        cases -= {scale.COLD, scale.PARALLEL_BUILD, scale.PARALLEL_SCAN}
                    if cases:
                        with self.report.attempt(_title(data, rows, order)):
                            self._run_on_table(data, rows, order, cases)

    def _run_on_table(self, data: GeneratedSet, rows: int, order: Order, cases: set[str]) -> None:
        title = _title(data, rows, order)
        progress(title)
        only_ours = {OURS: self.servers[OURS]}
        is_compared = cases & {scale.COUNTS, scale.VISIBILITY, scale.COLD}
        servers = self.servers if is_compared else only_ours
        with loaded(servers, "large", rows_of(data, rows, order)) as copies:
            ours = copies[OURS]
            questions = Questions(ours, rows)
            if scale.VISIBILITY in cases:
                self._add(title, visibility.measure(title, copies, questions, self.rounds))
            if scale.PARALLEL_SCAN in cases:
                self._add(title, parallel.scans(title, ours, questions, rows, self.rounds))
            if scale.PARALLEL_BUILD in cases:
                self._add(title, parallel.build(title, ours, rows))
            with ExitStack() as stack:
                tables = {scale.COUNTS: copies}
                tables |= dict.fromkeys((scale.TOTALS, scale.ORDERED), {OURS: ours})
                if scale.PAIRS in cases:
                    pairs = loaded(only_ours, "pairs", PAIR_ROWS, "started_at, ended_at")
                    tables[scale.PAIRS] = stack.enter_context(pairs)
                asked = [
                    (tables[case], question)
                    for case in tables
                    if case in cases
                    for question in questions.of(case)
                ]
                self._grow(data, rows, order, asked)
            if scale.COLD in cases:
                self._add(title, cold.measure(title, copies, questions, self.rounds))
        # Frees the WAL.
        for table in copies.values():
            table.run("CHECKPOINT")

    def _grow(
        self, data: GeneratedSet, rows: int, order: Order, asked: list[tuple[Copies, Question]]
    ) -> None:
        # The updates change no period, so the answers must stay.
        answers = Answers()
        for state in (VACUUMED, CHANGED):
            if state == CHANGED:
                for table in {table for copies, _ in asked for table in copies.values()}:
                    table.touch(UPDATE, share_of_pages=CHANGED_SHARE)
            for copies, question in asked:
                with self.report.attempt(f"{_title(data, rows, order)}, {state}: {question.name}"):
                    entrants = {label: (table, question) for label, table in copies.items()}
                    timings = race(entrants, self.rounds, answers)
                    for figure in self._figures(data, rows, order, state, question.name, timings):
                        self.report.add(figure)

    def _figures(
        self,
        data: GeneratedSet,
        rows: int,
        order: Order,
        state: str,
        name: str,
        timings: Mapping[str, Timing],
    ) -> Iterator[Figure]:
        title, ours = f"{_title(data, rows, order)}, {state}", timings[OURS]
        each = ours.nanoseconds_a_row
        batch, scans = f"1 × {number(ours.rows)}", {OURS: ours.plan}
        yield Figure(title, name, "ns/row", {OURS: each}, batch=batch, scans=scans, section=TIME)
        yield Figure(title, f"{name}, memory", "MB", {OURS: ours.peak_megabytes}, section=MEMORY)
        key = data.name, order, state, name
        if rows == self.sizes[0]:
            self._at_smallest[key] = each
        elif key in self._at_smallest:
            unit, growth = f"× that at {self.sizes[0]:,} rows", each / self._at_smallest[key]
            figure = Figure(title, f"{name}, growth", unit, {OURS: growth}, section=GROWTH)
            yield figure.at_most(MOST_GROWTH)
        if BASELINE in timings:
            values = {label: timing.nanoseconds_a_row for label, timing in timings.items()}
            case = f"{name}, beside the {BASELINE}"
            figure = Figure(title, case, "ns/row", dict(values), section=BESIDE_BASELINE)
            has_target = (data, rows, order, state) == (ZIPF, LEAD_ROWS, Order.SHUFFLED, VACUUMED)
            yield figure.must_beat(LEADS[name] if has_target else None)

    def _add(self, title: str, figures: Iterable[Figure]) -> None:
        with self.report.attempt(title):
            for figure in figures:
                self.report.add(figure)


def _title(data: GeneratedSet, rows: int, order: Order) -> str:
    return f"{data.name}, {rows:,} rows, {order.label}"
