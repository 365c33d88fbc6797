"""Builds, scans and totals with one parallel worker, beside none."""

import math
import re
import time
from collections.abc import Iterator

from bench.application.answers import Answers
from bench.indexes import DURATION
from bench.report import OURS, Figure
from bench.scale.questions import Question, Questions
from bench.scale.tables import LargeTable
from bench.scale.timing import race

SECTION = "With one parallel worker"
WORKERS = {OURS: 1, "no worker": 0}
BUILD_LEAD, SCAN_LEAD = 1.4, 1.5
BUILD_ROUNDS = 2
RESULT_ROWS = 1_000_000


def build(data: str, table: LargeTable, rows: int) -> Iterator[Figure]:
    figure = Figure(data, "parallel build", "µs/row", {}, section=SECTION)
    for _ in range(BUILD_ROUNDS):
        for label, workers in WORKERS.items():
            with table.server.connect() as session, session.notices() as notices:
                session.run(f"DROP INDEX {table.index}")
                session.run(f"SET max_parallel_maintenance_workers = {workers}")
                session.run("SET client_min_messages = debug1")
                started = time.perf_counter()
                session.run(table.create_index)
                taken = (time.perf_counter() - started) * 1e6 / rows
            figure.values[label] = min(taken, figure.values.get(label) or math.inf)
            is_parallel = re.search(r"build uses [1-9]\d* parallel", "\n".join(notices))
            figure.scans[label] = "parallel" if is_parallel else "serial"
    table.run(f"SELECT pg_prewarm('{table.index}')")
    yield figure.must_beat(BUILD_LEAD)


def scans(
    data: str, table: LargeTable, questions: Questions, rows: int, rounds: int
) -> Iterator[Figure]:
    """The costs are the defaults, so the planner may decline the worker; the plan shows it."""
    share = min(1, RESULT_ROWS / rows)
    for name, selected, counts_in_index in (
        ("index-only", "count(*)", "off"),
        ("whole rows", "count(*), sum(id)", "off"),
        ("count", "count(*)", "on"),
        ("sum of lengths", f"count(*), sum({DURATION})", "on"),
    ):
        entrants = {}
        for label, workers in WORKERS.items():
            settings = {
                "max_parallel_workers_per_gather": str(workers),
                "rdindex.enable_count_scan": counts_in_index,
                "enable_bitmapscan": "on" if name == "whole rows" else "off",
            }
            entrants[label] = table, Question(name, [questions.over(share, selected)], settings)
        timings = race(entrants, rounds, Answers())
        yield Figure(
            data,
            f"parallel scan, {name}",
            "ms",
            {label: timing.seconds * 1e3 for label, timing in timings.items()},
            batch=f"1 × {timings[OURS].rows:,}",
            scans={label: timing.plan for label, timing in timings.items()},
            section=SECTION,
        ).must_beat(SCAN_LEAD)
