"""How many unrelated bookings SERIALIZABLE refuses."""

import random
from collections.abc import Sequence
from contextlib import ExitStack

from psycopg.errors import SerializationFailure

from bench import BenchError
from bench.application.figures import within
from bench.application.scenarios import slots
from bench.application.scenarios.twins import GIST, ON_PERIOD, twin_tables
from bench.application.stage import Stage
from bench.report import Figure
from bench.server import Session

BOOKINGS = 1000
AT_ONCE = 4
SPARE = 10


def measure(stage: Stage, with_keys: bool) -> None:
    """With keys, four rooms are booked for one evening; without, one room for four evenings."""
    rooms = slots.ROOMS if with_keys else 1
    seeded = random.Random("serializable")
    if with_keys:
        days = [seeded.randrange(stage.rows // rooms) for _ in range(BOOKINGS // AT_ONCE)]
        wanted = [
            (room, days[n // AT_ONCE])
            for n, room in enumerate(seeded.sample(range(rooms), BOOKINGS))
        ]
    else:
        wanted = [(0, day) for day in seeded.sample(range(stage.rows), BOOKINGS)]
    definition = ON_PERIOD.replace("(period)", "(key, period)") if with_keys else ON_PERIOD
    refused: dict[str, float | None] = {}
    with (
        twin_tables(stage, slots.mornings(stage.rows, rooms), definition) as tables,
        ExitStack() as stack,
    ):
        sessions = [stack.enter_context(stage.server.connect()) for _ in range(AT_ONCE)]
        for label, table in tables.items():
            scripts = []
            for room, day in wanted:
                evening = slots.evening(day, rooms)
                of_room = f"key = {room} AND " if with_keys else ""
                scripts.append(
                    (
                        "BEGIN ISOLATION LEVEL SERIALIZABLE",
                        f"SELECT * FROM {table.name} WHERE {of_room}period && {evening}",
                        f"INSERT INTO {table.name} VALUES (-1, {room}, {evening})",
                        "COMMIT",
                    )
                )
            count = sum(
                _run_in_step(sessions, scripts[first : first + AT_ONCE])
                for first in range(0, BOOKINGS, AT_ONCE)
            )
            booked = stage.session.value(f"SELECT count(*) FROM {table.name} WHERE id = -1")
            if booked + count != BOOKINGS:
                raise BenchError(f"{label} refused {count} bookings, and the table has {booked}")
            refused[label] = count
    case = f"serializable, {'with' if with_keys else 'without'} keys"
    stage.add(within(Figure("bookings", case, f"refused of {BOOKINGS:,}", refused), 1, GIST, SPARE))


def _run_in_step(sessions: Sequence[Session], scripts: Sequence[Sequence[str]]) -> int:
    """All read before any writes, and all write before any commits. Returns the failures."""
    failed = set()
    for statements in zip(*scripts, strict=True):
        for session, sql in zip(sessions, statements, strict=True):
            try:
                if session not in failed:
                    session.run(sql)
            except SerializationFailure:
                failed.add(session)
                session.run("ROLLBACK")
    return len(failed)
