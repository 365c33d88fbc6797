"""Times a question on several tables with the same rows, each in a new backend."""

import math
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass

from bench import BenchError
from bench.application.answers import Answers
from bench.indexes import private_memory
from bench.plans import plan_nodes, scans_of
from bench.race import SERIAL
from bench.scale.questions import Question
from bench.scale.tables import LargeTable
from bench.server import MEGABYTE, Session

# The index is what is measured here, and not the planner's choice of it.
BY_INDEX = SERIAL | {"enable_seqscan": "off", "enable_bitmapscan": "off"}
# A quick question is repeated for this long, to be seen by the samples of memory.
LEAST_SECONDS = 0.04
# One that takes longer than this evens out its own noise, and gets one round.
SLOW_SECONDS = 0.5


@dataclass
class Timing:
    plan: str
    rows: int = 0
    seconds: float = math.inf
    peak_megabytes: float = 0

    @property
    def nanoseconds_a_row(self) -> float:
        return self.seconds * 1e9 / max(1, self.rows)


def prepare(session: Session, table: LargeTable, question: Question) -> str:
    """Returns the kinds of scan in the plan, having checked that it reads the index."""
    for name, value in {**BY_INDEX, **question.settings}.items():
        session.run(f"SET {name} = {value}")
    for number, sql in enumerate(question.statements):
        session.run(f"PREPARE question_{number} AS {sql.format(table=table.name)}")
        plan = session.explain(f"EXECUTE question_{number}")["Plan"]
        if not any(node.get("Index Name") == table.index for node in plan_nodes(plan)):
            raise BenchError(f"{question.name} does not use the index")
    is_parallel = any("Workers Planned" in node for node in plan_nodes(plan))
    return scans_of(plan, table.name) + (", parallel" if is_parallel else "")


def ask(session: Session, question: Question, label: str, answers: Answers) -> tuple[float, int]:
    """The seconds that the prepared question takes, and the rows that it covers."""
    started = time.perf_counter()
    found = [session.row(f"EXECUTE question_{n}") for n in range(len(question.statements))]
    seconds = time.perf_counter() - started
    answers.check(question.name, label, found, question.statements[0])
    return seconds, sum(row[0] for row in found)


def race(
    entrants: Mapping[str, tuple[LargeTable, Question]], rounds: int, answers: Answers
) -> dict[str, Timing]:
    """The best of interleaved rounds, after one that warms the backend and samples its memory."""
    with ExitStack() as stack:
        sessions, timings = {}, {}
        for label, (table, question) in entrants.items():
            session = sessions[label] = stack.enter_context(table.server.connect())
            timings[label] = Timing(prepare(session, table, question))
            with private_memory(session.pid) as samples:
                _repeat(session, question, label, answers)
            timings[label].peak_megabytes = max(samples) / MEGABYTE
        for number in range(rounds):
            for label, timing in timings.items():
                if number and timing.seconds > SLOW_SECONDS:
                    continue
                seconds, timing.rows = _repeat(sessions[label], entrants[label][1], label, answers)
                timing.seconds = min(timing.seconds, seconds)
        return timings


def _repeat(
    session: Session, question: Question, label: str, answers: Answers
) -> tuple[float, int]:
    until = time.perf_counter() + LEAST_SECONDS
    best = ask(session, question, label, answers)
    while time.perf_counter() < until:
        best = min(best, ask(session, question, label, answers))
    return best
