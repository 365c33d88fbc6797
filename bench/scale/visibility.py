"""What a wide table, and a few updated rows, add to the time of a count."""

from collections.abc import Iterator

from bench.application.answers import Answers
from bench.report import OURS, Figure
from bench.scale import COUNTS
from bench.scale.questions import Questions
from bench.scale.tables import UPDATE, Copies, loaded
from bench.scale.timing import race

SECTION = "A count's time beside that on a narrow, vacuumed table"
# A narrow row takes 60 bytes of its page.
PADDING = 540
UPDATED_ROWS = 10
WIDE, UPDATED = "ten times as wide", "ten updated rows"
LIMITS = {WIDE: 1.5, UPDATED: 2}


def measure(data: str, plain: Copies, questions: Questions, rounds: int) -> Iterator[Figure]:
    servers = {label: table.server for label, table in plain.items()}
    source = plain[OURS].name
    with (
        loaded(servers, "wide", f"SELECT *, repeat('x', {PADDING}) FROM {source}") as wide,
        loaded(servers, "updated", f"SELECT * FROM {source}") as updated,
    ):
        for table in updated.values():
            table.touch(UPDATE, rows=UPDATED_ROWS)
        variants = {"plain": plain, WIDE: wide, UPDATED: updated}
        for question in questions.of(COUNTS):
            entrants = {
                f"{label}, {variant}": (table, question)
                for variant, copies in variants.items()
                for label, table in copies.items()
            }
            timings = race(entrants, rounds, Answers())
            for variant, limit in LIMITS.items():
                figure = Figure(data, f"{question.name}, {variant}", "×", {}, section=SECTION)
                for label in plain:
                    timing = timings[f"{label}, {variant}"]
                    figure.values[label] = timing.seconds / timings[f"{label}, plain"].seconds
                    figure.scans[label] = timing.plan
                yield figure.at_most(limit)
