"""Transactions under an exclusion constraint: a booking, and a change of version."""

import hashlib
import random
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import timedelta

from bench.application.scenarios import slots
from bench.application.scenarios.constrained import constrained_tables
from bench.application.scenarios.twins import GIST, check_same_rows
from bench.application.stage import Stage
from bench.application.stopwatch import time_each
from bench.indexes import Table
from bench.report import Figure
from bench.server import Session

TRANSACTIONS = 12_000
ROUNDS = 12
TWO_CLIENTS_LEAD = 1.5


def book(stage: Stage, key_type: str) -> None:
    """Each booking takes a free evening of any room, anywhere on the timeline."""
    chosen = random.Random("booking").sample(range(stage.rows), min(TRANSACTIONS, stage.rows))
    transactions = []
    for slot in chosen:
        day, room = divmod(slot, slots.ROOMS)
        key = hashlib.md5(b"%d" % room).hexdigest() if key_type == "uuid" else room
        values = f"{stage.rows + slot}, '{key}', {slots.evening(day, slots.ROOMS)}"
        transactions.append(f"INSERT INTO {{table}} VALUES ({values})")
    with constrained_tables(stage, slots.mornings(stage.rows, slots.ROOMS, key_type)) as tables:
        figure = _time(stage, f"booking, {key_type} key", tables, [transactions])
        check_same_rows(tables)
    stage.add(figure.must_beat(1, [GIST]))


def replace_versions(stage: Stage) -> None:
    """Each transaction closes an item's open version and opens the next, in time order."""
    rooms = slots.ROOMS
    now = slots.FIRST_DAY + timedelta(days=stage.rows // rooms + 1)
    history = f"""{slots.mornings(stage.rows, rooms)} UNION ALL
                  SELECT -1 - key, key, tstzrange('{now}', NULL)
                  FROM generate_series(0, {rooms - 1}) key"""
    seeded = random.Random("versions")
    number = stage.rows
    with constrained_tables(stage, history) as tables:
        figures = []
        for count, times in ((1, 1), (2, TWO_CLIENTS_LEAD)):
            clients: list[list[str]] = [[] for _ in range(count)]
            for turn in range(min(TRANSACTIONS, stage.rows)):
                number += 1
                now += timedelta(seconds=1 + seeded.random())
                # Each client has items of its own, so that neither waits for the other's row.
                key = seeded.randrange(turn % count, rooms, count)
                clients[turn % count].append(f"""
                    UPDATE {{table}} SET period = tstzrange(lower(period), '{now}')
                    WHERE key = {key} AND period @> timestamptz '{now}';
                    INSERT INTO {{table}} VALUES ({number}, {key}, tstzrange('{now}', NULL))""")
            case = f"versions, {'one client' if count == 1 else 'two clients'}"
            figures.append(_time(stage, case, tables, clients).must_beat(times, [GIST]))
        check_same_rows(tables)
    for figure in figures:
        stage.add(figure)


def _time(
    stage: Stage, case: str, tables: Mapping[str, Table], clients: Sequence[Sequence[str]]
) -> Figure:
    """Every round counts: the best one would hide the cost of splits."""

    def send(session: Session, transactions: Sequence[str]) -> float:
        return sum(lap.seconds for lap in time_each(session, transactions, commits=True))

    seconds = dict.fromkeys(tables, 0.0)
    with ExitStack() as stack, ThreadPoolExecutor(len(clients)) as pool:
        sessions = [stack.enter_context(stage.server.connect()) for _ in clients]
        for number in range(ROUNDS):
            for label, table in tables.items():
                shares = [
                    [sql.format(table=table.name) for sql in _share(client, number)]
                    for client in clients
                ]
                seconds[label] += max(pool.map(send, sessions, shares))
    total = sum(map(len, clients))
    values = {label: taken * 1e6 / total for label, taken in seconds.items()}
    return Figure("bookings", case, "µs", dict(values), batch=f"{total:,} × 1")


def _share(transactions: Sequence[str], number: int) -> Sequence[str]:
    size = len(transactions)
    return transactions[size * number // ROUNDS : size * (number + 1) // ROUNDS]
