"""Twin tables under an exclusion constraint, filled in seconds."""

from collections.abc import Iterator
from contextlib import contextmanager

from psycopg.errors import ExclusionViolation

from bench import BenchError
from bench.application.building import on_all_cores, settle
from bench.application.scenarios.twins import twin_tables
from bench.application.stage import Stage
from bench.indexes import Table

CONSTRAINT = """ALTER TABLE {table} ADD CONSTRAINT {index}
                EXCLUDE USING {method} (key WITH =, period WITH &&)"""


@contextmanager
def constrained_tables(stage: Stage, select: str) -> Iterator[dict[str, Table]]:
    """The rows must not conflict: proving that would take GiST most of a minute for a million."""
    with (
        stage.table("unconstrained", select),
        twin_tables(stage, "SELECT * FROM unconstrained LIMIT 0", CONSTRAINT) as tables,
    ):
        on_all_cores(fill, tables.values())
        settle(tables.values())
        yield tables


def fill(table: Table, is_constrained: bool = True) -> None:
    """Gives an empty table with one index the rows of `unconstrained`."""
    name, index = table.name, f"{table.name}_index"
    set_ready = f"UPDATE pg_index SET indisready = {{}} WHERE indexrelid = '{index}'::regclass"
    with table.server.connect() as session:
        session.run(set_ready.format("false"))
        session.run(f"INSERT INTO {name} SELECT * FROM unconstrained")
        session.run(set_ready.format("true"))
        # This builds the index as CREATE INDEX does, and takes the constraint on trust.
        session.run(f"VACUUM FULL {name}")
        session.run(f"SELECT pg_prewarm('{name}'), pg_prewarm('{index}')")
        session.run(f"VACUUM (FREEZE, ANALYZE) {name}")
        if not is_constrained:
            return
        try:
            with session.trial({}):
                session.run(f"INSERT INTO {name} SELECT * FROM unconstrained LIMIT 1")
        except ExclusionViolation:
            return
    raise BenchError(f"the constraint on {name} lets a double booking in")
