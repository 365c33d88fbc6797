"""Runs the selected parts on each data set."""

import os
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import psycopg

from bench import BenchError
from bench.application import run as application
from bench.application.choice import Choice
from bench.application.stage import Stage
from bench.context import Context, Selection
from bench.datasets import SHORT, DataSet, FileSet, GeneratedSet
from bench.indexes import table_of
from bench.parts import build, growth, inserts, keys, options, planner, queries
from bench.report import Report, progress
from bench.server import Server, Session

FULL_ROWS = 1_000_000
APPLICATION = "application"


@dataclass(frozen=True)
class Part:
    names: tuple[str, ...]
    measure: Callable[[Context], None]
    # Where the part runs unless the user names the data sets.
    is_usual_for: Callable[[DataSet], bool] = lambda _: True


PARTS = (
    Part(("build",), build.measure),
    Part(("queries", "count"), queries.measure),
    Part(("planner",), planner.measure, lambda data: isinstance(data, FileSet)),
    Part(("options",), options.measure, lambda data: isinstance(data, GeneratedSet)),
    Part(("inserts",), inserts.measure, lambda data: data.has_targets),
    Part(("keys",), keys.measure, lambda data: isinstance(data, FileSet) or data is SHORT),
    Part(("growth",), growth.measure, lambda data: data.has_targets),
)


def schedule(
    data_sets: Sequence[DataSet], part_names: Sequence[str], sets_were_named: bool
) -> list[tuple[DataSet, list[Part]]]:
    selected = [part for part in PARTS if set(part.names) & set(part_names)]
    work = [
        (data, [part for part in selected if sets_were_named or part.is_usual_for(data)])
        for data in data_sets
    ]
    return [(data, parts) for data, parts in work if parts]


def run(
    server: Server,
    work: Sequence[tuple[DataSet, list[Part]]],
    choice: Choice | None,
    rows: int,
    selection: Selection,
    report: Report,
) -> None:
    with server.connect() as session:
        for extension in ("rd_index", "btree_gist", "pg_prewarm"):
            session.run(f"CREATE EXTENSION {extension}")
        report.setup += _describe_setup(session, rows, selection, has_batches=bool(work))
        for number, (data, parts) in enumerate(work, start=1):
            progress(f"{data.name} ({number} of {len(work)}): loading")
            with table_of(server, session, "periods", data.stage(session, rows)) as table:
                report.setup.append(f"{data.name}: {table.rows:,} rows.")
                context = Context(selection, report, data, table)
                for part in parts:
                    _run_part(part, context)
            # Frees the WAL, at a point where no measurement pays for full-page images.
            session.run("CHECKPOINT")
        if choice:
            application.run(Stage(server, session, rows, selection.effort, report), choice)


def _run_part(part: Part, context: Context) -> None:
    """A part that fails is reported, and does not cost the rest of a long run."""
    title = f"{context.data.name}: {', '.join(part.names)}"
    progress(title)
    try:
        part.measure(context)
    except (BenchError, psycopg.Error) as error:
        progress(f"  failed: {error}")
        context.report.failures.append(f"{title}: {error}")


def _describe_setup(
    session: Session, rows: int, selection: Selection, has_batches: bool
) -> list[str]:
    version, buffers, memory, fsync = (
        session.value(f"SHOW {setting}")
        for setting in ("server_version", "shared_buffers", "maintenance_work_mem", "fsync")
    )
    cpu_model = Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0]
    cpu = cpu_model.strip(": \t") or platform.machine()
    rounds = selection.effort.rounds
    lines = [
        f"PostgreSQL {version} on {os.cpu_count()} cores of {cpu}; `shared_buffers` {buffers}, "
        f"`maintenance_work_mem` {memory}, `fsync` {fsync}.",
    ]
    batches = [
        "Queries run in the server as a lateral join over a batch of seeded queries, on vacuumed "
        "and cached tables, with no JIT or parallelism. Each index takes its fastest scan kind; "
        f"plans and answers are checked. Times are per query, the best of {rounds} interleaved "
        "rounds; ~ marks an index too slow for more than a few queries of the batch.",
        '"Index-only" is `count(*)` with the count scan off. The ratio is how many times better '
        "rdindex is than the best peer, or than the peer that the target names.",
    ]
    if has_batches:
        lines += batches
    if rows != FULL_ROWS or not version.startswith("18"):
        lines.append(
            f"The targets are set for PostgreSQL 18 and {FULL_ROWS:,} rows; this run differs."
        )
    return lines
