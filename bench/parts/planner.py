"""The planner: its choice of plan, row estimates, predicted page reads, and planning time."""

import itertools
import random
import re
import statistics
from dataclasses import asdict
from pathlib import Path

from bench import BenchError
from bench.context import Context
from bench.indexes import DURATION, GIST, RDINDEX, Table
from bench.parts.sweep import SEQUENTIAL, Steering, judge_choice
from bench.plans import error_factor, pages_touched, plan_nodes
from bench.race import SERIAL, Scan
from bench.report import OURS, Figure, Target
from bench.server import Session

# Shares of the rows; None leaves the condition out.
TIME_SHARES = (0.0001, 0.001, 0.01, 0.1, 0.3, 0.95, None)
DURATION_SHARES = (0.001, 0.01, 0.1, 0.5, None)
ESTIMATED_SHARES = (0.01, 0.02, 0.05, 0.1, 0.3, 0.6)
ESTIMATES_PER_SHARE = 5
TOLERANCE = 1.5
GOOD_PERCENT = 95
MOST_OF_THE_TABLE = 0.9
QUANTILES = 10_000
PLANNING_SESSIONS = 15
PLANNING_RUNS = 200
PLANNING_NOISE = 1.05
PREDICTION = re.compile(r"rdindex predicts ([\d.]+) page reads")


class Conditions:
    """Seeded conditions that cover a given share of a table's starts or durations."""

    def __init__(self, table: Table) -> None:
        self._random = random.Random("planner")
        steps = f"ARRAY(SELECT n::float8 / {QUANTILES} FROM generate_series(0, {QUANTILES}) n)"
        with table.session.trial({"work_mem": "'256MB'"}):
            self._starts, self._durations = table.session.row(f"""
                SELECT (percentile_disc({steps}) WITHIN GROUP (ORDER BY lower(period)))::text[],
                       (percentile_disc({steps}) WITHIN GROUP (ORDER BY {DURATION}))::text[]
                FROM {table.name}""")

    def on_time(self, share: float) -> str:
        return f"period && tsrange({self._bounds(self._starts, share)})"

    def on_duration(self, share: float) -> str:
        return f"period @@ durationrange({self._bounds(self._durations, share)})"

    def _bounds(self, quantiles: list[str], share: float) -> str:
        width = round(share * QUANTILES)
        first = self._random.randint(0, QUANTILES - width)
        return f"'{quantiles[first]}', '{quantiles[first + width]}', '[]'"


def measure(context: Context) -> None:
    context.table.ensure(RDINDEX)
    context.table.ensure(GIST)
    conditions = Conditions(context.table)
    _sweep(context, conditions)
    _row_estimates(context, conditions)
    _planning_time(context)


def _sweep(context: Context, conditions: Conditions) -> None:
    table, data = context.table, context.data.name
    records = context.report.sweeps.setdefault(data, [])
    choices, page_errors = [], []
    for time_share, duration_share in itertools.product(TIME_SHARES, DURATION_SHARES):
        where = [conditions.on_time(time_share)] if time_share else []
        where += [conditions.on_duration(duration_share)] if duration_share else []
        if not where:
            continue
        sql = f"SELECT * FROM {table.name} WHERE {' AND '.join(where)}"
        case = f"time {_percent(time_share)}, duration {_percent(duration_share)}"
        choice = judge_choice(table, sql, context.selection.effort)
        predicted, read = _page_reads(table, sql)
        choices.append(choice)
        page_errors.append(error_factor(predicted, read))
        pages = {"predicted_pages": predicted, "pages_read": read}
        records.append({"case": case, "sql": sql} | asdict(choice) | pages)
        if choice.slowdown > TOLERANCE:
            chosen, fastest = (
                f"{plan} ({choice.milliseconds[plan]:.3g} ms)"
                for plan in (choice.chosen, choice.fastest)
            )
            context.report.note(
                f"Planner miss on {data}, {case}, {choice.rows:,} rows: chose {chosen}; "
                f"the fastest is {fastest}."
            )

    good = [choice.slowdown <= TOLERANCE for choice in choices]
    _add_share(context, f"plans within {TOLERANCE}× of the fastest", good, GOOD_PERCENT)
    large = [choice for choice in choices if choice.rows >= MOST_OF_THE_TABLE * table.rows]
    sequential = [choice.chosen.endswith(SEQUENTIAL) for choice in large]
    _add_share(
        context, f"sequential scans for {MOST_OF_THE_TABLE:.0%} of the table", sequential, 100
    )
    for name, error in (("median", statistics.median(page_errors)), ("worst", max(page_errors))):
        context.add(Figure(data, f"predicted page reads, {name} error", "×", {OURS: error}))
    context.report.note(
        "The planner sweep crosses time and duration selectivities, fetching whole rows with the "
        "planner's default settings, and with rdindex and GiST present. Its times are EXPLAIN "
        "ANALYZE's, without the cost of sending the rows. An error is the larger of "
        "estimate and truth divided by the smaller."
    )


def _add_share(context: Context, case: str, passed: list[bool], least_percent: int) -> None:
    if passed:
        percent = 100 * statistics.mean(passed)
        target = Target(f"≥ {least_percent}", percent >= least_percent)
        unit = f"% of {len(passed)}"
        figure = Figure(context.data.name, case, unit, {OURS: percent}, higher_is_better=True)
        figure.target = target
        context.add(figure)


def _page_reads(table: Table, sql: str) -> tuple[float, int]:
    """The index pages that the cost model predicts, and those that the scan reads."""
    settings = SERIAL | Scan.BITMAP.settings() | {"client_min_messages": "debug1"}
    with Steering((RDINDEX,), settings).applied(table), table.session.notices() as notices:
        plan = table.session.explain(sql, "ANALYZE, BUFFERS, TIMING 0")["Plan"]
    prediction = PREDICTION.search("\n".join(notices))
    scans = [node for node in plan_nodes(plan) if node["Node Type"] == Scan.BITMAP.value]
    if not prediction or len(scans) != 1:
        raise BenchError(f"expected a prediction and one bitmap scan on rdindex for: {sql}")
    return float(prediction[1]), pages_touched(scans[0])


def _row_estimates(context: Context, conditions: Conditions) -> None:
    table = context.table
    errors = []
    for share in ESTIMATED_SHARES * ESTIMATES_PER_SHARE:
        matching = f"FROM {table.name} WHERE {conditions.on_duration(share)}"
        truth = table.session.value(f"SELECT count(*) {matching}")
        if truth >= min(ESTIMATED_SHARES) * table.rows:
            estimate = table.session.explain(f"SELECT * {matching}")["Plan"]["Plan Rows"]
            errors.append(error_factor(estimate, truth))
    if errors:
        data, case = context.data.name, "@@ row estimate"
        context.add(Figure(data, f"{case}, median error", "×", {OURS: statistics.median(errors)}))
        worst = Figure(data, f"{case}, worst error", "×", {OURS: max(errors)})
        context.add(worst.at_most(TOLERANCE))


def _planning_time(context: Context) -> None:
    """On a table with no rdindex, in sessions with and without the library."""
    first_rows = f"SELECT * FROM {context.table.name} LIMIT 1000"
    with context.scratch_table("unrelated", first_rows) as table:
        table.ensure(GIST)
        # Two backends differ by several percent through memory layout alone, so try many.
        pairs = [_plan_in_new_sessions(table) for _ in range(PLANNING_SESSIONS)]
    without, with_library = (statistics.median(times) for times in zip(*pairs, strict=True))
    data, case = context.data.name, "planning on a table with no rdindex"
    context.add(Figure(data, f"{case}, library not loaded", "µs", {OURS: without}))
    figure = Figure(data, f"{case}, library loaded", "µs", {OURS: with_library})
    figure.target = Target(
        f"≤ {PLANNING_NOISE}× the above", with_library <= PLANNING_NOISE * without
    )
    context.add(figure)


def _plan_in_new_sessions(table: Table) -> list[float]:
    """The median microseconds without the library, and with it."""
    sql = f"SELECT * FROM {table.name} WHERE period && '[2020-01-01,)' AND {DURATION} > '1 hour'"
    with table.server.connect() as plain, table.server.connect() as loaded:
        loaded.run("LOAD 'rd_index'")
        times: dict[Session, list[int]] = {plain: [], loaded: []}
        for _ in range(PLANNING_RUNS):
            for session, taken in times.items():
                taken.append(round(session.explain(sql, "SUMMARY")["Planning Time"] * 1000))
        if _has_library(plain) or not _has_library(loaded):
            raise BenchError("exactly one of the two sessions should have the library loaded")
    # EXPLAIN gives whole microseconds, too coarse for a plain median.
    return [statistics.median_grouped(taken) for taken in times.values()]


def _has_library(session: Session) -> bool:
    return "/rd_index.so" in Path(f"/proc/{session.pid}/maps").read_text()


def _percent(share: float | None) -> str:
    return f"{share * 100:g}%" if share else "any"
