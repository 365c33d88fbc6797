"""Builds the indexes that cases need. Nothing here is timed, so it uses every core."""

import os
import zlib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from psycopg.errors import FeatureNotSupported, UndefinedObject

from bench.indexes import Index, Table

NOT_SUPPORTED = "not supported"
# The second is what a type with no operator class gets.
REFUSALS = (FeatureNotSupported, UndefinedObject)


def index(definition: str) -> Index:
    method = definition.split()[0]
    return Index(f"{method}_{zlib.crc32(definition.encode()):08x}", definition, definition)


def build_all(wanted: Iterable[tuple[Table, Index]]) -> None:
    """Leaves out of `Table.builds` the definitions that rdindex refuses."""
    work = {(table.name, index): table for table, index in wanted}

    def build(key: tuple[str, Index]) -> None:
        try:
            work[key].ensure(key[1])
        except REFUSALS:
            if not key[1].is_rdindex:
                raise

    slowest_first = sorted(work, key=lambda key: "gist" not in key[1].definition)
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        list(pool.map(build, slowest_first))
    # An index on an expression has statistics of its own.
    for table in {table.name: table for table in work.values()}.values():
        table.session.run(f"ANALYZE {table.name}")
