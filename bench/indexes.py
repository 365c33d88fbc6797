"""The indexes under comparison, and tables that build them on demand."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from psycopg.errors import QueryCanceled

from bench.report import progress
from bench.server import MEGABYTE, Server, Session

DURATION = "(upper(period) - lower(period))"


@dataclass(frozen=True)
class Index:
    name: str
    label: str
    definition: str
    answers_time: bool = True
    answers_duration: bool = True
    may_not_finish: bool = False

    @property
    def is_rdindex(self) -> bool:
        return self.definition.startswith("rdindex")


RDINDEX = Index("rdindex", "rdindex", "rdindex (period)")
GIST = Index("gist", "GiST", "gist (period)", answers_duration=False)
SPGIST = Index("spgist", "SP-GiST", "spgist (period)", answers_duration=False, may_not_finish=True)
GIST_DURATION = Index("gist_duration", "GiST + duration", f"gist (period, {DURATION})")
BTREE = Index("btree", "B-tree", f"btree ({DURATION}) INCLUDE (period)", answers_time=False)
PEERS = (GIST, SPGIST, GIST_DURATION, BTREE)

KEYED_RDINDEX = Index("keyed_rdindex", "rdindex", "rdindex (key, period)")
BTREE_GIST = Index("btree_gist", "btree_gist", "gist (key, period)")


@dataclass(frozen=True)
class Build:
    seconds: float
    size_bytes: int
    peak_megabytes: float


@dataclass
class Table:
    """A vacuumed, cached table."""

    server: Server
    session: Session
    name: str
    rows: int
    # None for an index that ran into its time limit.
    builds: dict[Index, Build | None] = field(default_factory=dict)

    def index_name(self, index: Index) -> str:
        return f"{self.name}_{index.name}"

    def indexes_except(self, *kept: Index) -> list[str]:
        built = [index for index, build in self.builds.items() if build]
        return [self.index_name(index) for index in built if index not in kept]

    def ensure(self, index: Index) -> Build:
        return self.builds.get(index) or self.build(index)

    def try_ensure(self, index: Index, limit_seconds: float) -> Build | None:
        if index not in self.builds:
            try:
                self.build(index, limit_seconds if index.may_not_finish else 0)
            except QueryCanceled:
                self.builds[index] = None
        return self.builds[index]

    def build(self, index: Index, limit_seconds: float = 0) -> Build:
        """Builds the index afresh in a new backend, and keeps the best time so far."""
        name = self.index_name(index)
        progress(f"  building {name}")
        self.session.run(f"DROP INDEX IF EXISTS {name}")
        with self.server.connect() as builder, private_memory(builder.pid) as samples:
            builder.run(f"SET statement_timeout = {round(limit_seconds * 1000)}")
            started = time.perf_counter()
            builder.run(f"CREATE INDEX {name} ON {self.name} USING {index.definition}")
            seconds = time.perf_counter() - started
        if earlier := self.builds.get(index):
            seconds = min(seconds, earlier.seconds)
        size = self.session.value(f"SELECT pg_relation_size('{name}')")
        self.session.run(f"SELECT pg_prewarm('{name}')")
        build = self.builds[index] = Build(seconds, size, max(samples) / MEGABYTE)
        return build

    def drop(self, index: Index) -> None:
        self.session.run(f"DROP INDEX {self.index_name(index)}")
        del self.builds[index]


@contextmanager
def table_of(server: Server, session: Session, name: str, select: str) -> Iterator[Table]:
    with server.connect() as loader:
        loader.run("SET work_mem = '256MB'; SET max_parallel_workers_per_gather = 0")
        loader.run("SELECT setseed(0.2206)")
        loader.run(f"CREATE TABLE {name} AS {select}")
    try:
        session.run(f"SELECT pg_prewarm('{name}')")
        session.run(f"VACUUM (FREEZE, ANALYZE) {name}")
        yield Table(server, session, name, session.value(f"SELECT count(*) FROM {name}"))
    finally:
        session.run(f"DROP TABLE {name}")


@contextmanager
def private_memory(pid: int) -> Iterator[list[int]]:
    """Samples a process's private resident bytes. The kernel's own peak counts shared buffers."""
    status = Path(f"/proc/{pid}/status")
    samples: list[int] = []
    done = threading.Event()

    def sample() -> None:
        kilobytes = status.read_text().partition("RssAnon:")[2].split()[0]
        samples.append(int(kilobytes) * 1024)

    def watch() -> None:
        while not done.wait(0.005):
            sample()

    sample()
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()
