"""A large scan, a vacuum and the checker, with none of the table or its index in any cache."""

import os
import statistics
import time
from collections.abc import Iterator

from bench.application.answers import Answers
from bench.report import Figure
from bench.scale.questions import Question, Questions
from bench.scale.tables import Copies, LargeTable
from bench.scale.timing import ask, prepare

SECTION = "Cold reads"
SHARED_BUFFERS = "32MB"
# Few, so that vacuum spends its time on the index and not on the table.
DELETED_ROWS = 100
SCAN, VACUUM, CHECK = "count of half the timeline", "vacuum", "rdindex_check"


def measure(data: str, copies: Copies, questions: Questions, rounds: int) -> Iterator[Figure]:
    """The median of the rounds. It deletes a few rows."""
    count = Question(SCAN, [questions.over(0.5, "count(*)")])
    answers = Answers()
    try:
        for table in copies.values():
            table.run(f"VACUUM (INDEX_CLEANUP on) {table.name}")
        for case in (SCAN, CHECK, VACUUM):
            times: dict[str, list[float]] = {label: [] for label in copies}
            for number in range(rounds):
                for label, table in copies.items():
                    if case == VACUUM:
                        table.touch("DELETE FROM {table}", rows=DELETED_ROWS, seed=1 + number)
                    table.server.restart({"shared_buffers": SHARED_BUFFERS})
                    with table.server.connect() as session:
                        if case == SCAN:
                            prepare(session, table, count)
                        _drop_from_system_cache(table)
                        started = time.perf_counter()
                        if case == SCAN:
                            ask(session, count, label, answers)
                        elif case == CHECK:
                            session.run(f"SELECT rdindex_check('{table.index}')")
                        else:
                            session.run(f"VACUUM (INDEX_CLEANUP on) {table.name}")
                        times[label].append((time.perf_counter() - started) * 1e3)
            medians = {label: statistics.median(each) for label, each in times.items()}
            yield Figure(data, f"cold, {case}", "ms", dict(medians), section=SECTION).compare()
    finally:
        for table in copies.values():
            table.server.restart({})


def _drop_from_system_cache(table: LargeTable) -> None:
    with table.server.connect() as session:
        paths = session.row(
            f"SELECT pg_relation_filepath('{table.name}'), pg_relation_filepath('{table.index}')"
        )
    for path in paths:
        # With its further segments and forks.
        for pattern in (path, f"{path}[._]*"):
            for file in table.server.data_directory.glob(pattern):
                with file.open("rb") as opened:
                    # The kernel keeps pages that are not yet written.
                    os.fdatasync(opened.fileno())
                    os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
