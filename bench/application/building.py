"""Builds the indexes that cases need. Nothing here is timed, so it uses every core."""

import math
import os
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from psycopg.errors import FeatureNotSupported, UndefinedObject

from bench.indexes import Build, Index, Table
from bench.report import progress

Item = TypeVar("Item")

NOT_SUPPORTED = "not supported"
# The second is what a type with no operator class gets.
REFUSALS = (FeatureNotSupported, UndefinedObject)


def index(definition: str) -> Index:
    method = definition.split()[0]
    return Index(f"{method}_{zlib.crc32(definition.encode()):08x}", definition, definition)


def on_all_cores(action: Callable[[Item], object], items: Iterable[Item]) -> None:
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        list(pool.map(action, items))


def settle(tables: Iterable[Table]) -> None:
    """Vacuums tables that were filled side by side, when each load held back the other's vacuum."""
    for table in tables:
        table.session.run(f"VACUUM (FREEZE) {table.name}")


def build_all(wanted: Iterable[tuple[Table, Index]]) -> None:
    """Leaves out of `Table.builds` the definitions that rdindex refuses."""
    missing = {(t.name, index): (t, index) for t, index in wanted if index not in t.builds}
    if missing:
        progress(f"  building {len(missing)} indexes")
    slowest_first = sorted(missing.values(), key=lambda each: "gist" not in each[1].definition)
    on_all_cores(lambda each: _build(*each), slowest_first)
    # An index on an expression has statistics of its own.
    on_all_cores(_analyze, {table.name: table for table, _ in slowest_first}.values())


def _build(table: Table, index: Index) -> None:
    name = table.index_name(index)
    with table.server.connect() as session:
        try:
            session.run(f"CREATE INDEX {name} ON {table.name} USING {index.definition}")
        except REFUSALS:
            if index.is_rdindex:
                return
            raise
        size, _ = session.row(f"SELECT pg_relation_size('{name}'), pg_prewarm('{name}')")
    table.builds[index] = Build(seconds=math.nan, size_bytes=size, peak_megabytes=math.nan)


def _analyze(table: Table) -> None:
    with table.server.connect() as session:
        session.run(f"ANALYZE {table.name}")
