"""Large tables with one rdindex. They hold no session, so they outlive a restart."""

import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from bench.application.building import on_all_cores
from bench.application.tables import Order
from bench.datasets import GeneratedSet
from bench.report import progress
from bench.server import Server, Session


@dataclass(frozen=True)
class LargeTable:
    server: Server
    name: str
    columns: str

    @property
    def index(self) -> str:
        return f"{self.name}_index"

    @property
    def create_index(self) -> str:
        return f"CREATE INDEX {self.index} ON {self.name} USING rdindex ({self.columns})"

    def run(self, *statements: str) -> None:
        with self.server.connect() as session:
            for statement in statements:
                session.run(statement)

    def pages(self, session: Session) -> int:
        size = f"pg_relation_size('{self.name}') / current_setting('block_size')::integer"
        return int(session.value(f"SELECT {size}"))

    def touch(self, action: str, rows: int = 0, share_of_pages: float = 0, seed: int = 0) -> None:
        """Runs an `UPDATE` or `DELETE`, which names `{table}`, on one row each of random pages."""
        with self.server.connect() as session:
            pages = self.pages(session)
            count = min(pages, rows or max(1, round(pages * share_of_pages)))
            chosen = random.Random(seed).sample(range(pages), count)
            tids = ",".join(f'"({page},{1 + seed})"' for page in chosen)
            session.run("SET enable_seqscan = off")
            session.run(f"{action.format(table=self.name)} WHERE ctid = ANY ('{{{tids}}}')")


# The same rows on each installation, by its label.
Copies = Mapping[str, LargeTable]
UPDATE = "UPDATE {table} SET key = key + 1"


def rows_of(data: GeneratedSet, rows: int, order: Order) -> str:
    """The set's durations, with one start a second. Neither order needs a sort."""
    start = "id" if order is Order.TIME else f"floor(random() * {rows})"
    fraction = " + random()" if data.microseconds else ""
    return replace(data, start=lambda _: start + fraction).select(rows)


@contextmanager
def loaded(
    servers: Mapping[str, Server], name: str, select: str, columns: str = "period"
) -> Iterator[Copies]:
    """Vacuumed and cached. The installations load at the same time."""
    progress(f"  loading {name}")
    copies = {label: LargeTable(server, name, columns) for label, server in servers.items()}

    def load(table: LargeTable) -> None:
        table.run(
            "SET max_parallel_workers_per_gather = 0; SET synchronize_seqscans = off",
            "SELECT setseed(0.2206)",
            f"CREATE TABLE {name} AS {select}",
            f"SELECT pg_prewarm('{name}')",
            f"VACUUM (FREEZE, ANALYZE) {name}",
            table.create_index,
            f"SELECT pg_prewarm('{table.index}')",
        )

    try:
        on_all_cores(load, copies.values())
        yield copies
    finally:
        for table in copies.values():
            table.run(f"DROP TABLE IF EXISTS {name}")
