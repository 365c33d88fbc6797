"""Two tables with the same rows, one for rdindex and one for GiST, for cases that write."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from bench import BenchError
from bench.application.answers import Answers
from bench.application.building import on_all_cores, settle
from bench.application.stage import Stage
from bench.indexes import Table
from bench.plans import plan_nodes
from bench.report import OURS

GIST = "GiST"
METHODS = {OURS: "rdindex", GIST: "gist"}
ON_PERIOD = "CREATE INDEX {index} ON {table} USING {method} (period)"


@contextmanager
def twin_tables(stage: Stage, select: str, definition: str) -> Iterator[dict[str, Table]]:
    """`definition` is a statement that names `{table}`, `{index}` and `{method}`."""
    with ExitStack() as stack:
        tables = {}

        def make(label: str) -> None:
            method = METHODS[label]
            table = tables[label] = stack.enter_context(stage.table(f"with_{method}", select))
            with stage.server.connect() as session:
                index = f"{table.name}_index"
                session.run(definition.format(table=table.name, index=index, method=method))
                session.run(f"SELECT pg_prewarm('{index}')")

        on_all_cores(make, METHODS)
        settle(tables.values())
        yield {label: tables[label] for label in METHODS}


def check_same_rows(tables: Mapping[str, Table]) -> None:
    """Each index must find the same rows as the other, and as a sequential scan."""
    answers = Answers()
    for label, table in tables.items():
        sql = f"""SELECT count(*), sum(id), sum(hash_range(period)) FROM {table.name}
                  WHERE period && '(,)'"""
        with table.session.trial({"enable_seqscan": "off", "jit": "off"}):
            plan = table.session.explain(sql)["Plan"]
            if not any("Index Name" in node for node in plan_nodes(plan)):
                raise BenchError(f"the check after writing does not use {label}")
            answers.check("rows", label, table.session.row(sql), sql)
    off = {f"enable_{scan}scan": "off" for scan in ("index", "indexonly", "bitmap")}
    with table.session.trial(off | {"jit": "off"}):
        answers.check("rows", "a sequential scan", table.session.row(sql), sql)
