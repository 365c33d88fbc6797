"""Runs the selected parts on each data set."""

import os
import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.application import run as application
from bench.application.choice import Choice
from bench.application.stage import Stage
from bench.context import Context, Selection
from bench.datasets import SHORT, DataSet, FileSet, GeneratedSet
from bench.indexes import Table, table_of
from bench.parts import build, growth, inserts, keys, options, planner, queries
from bench.report import BASELINE, BESIDE_BASELINE, OURS, Figure, Report, progress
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


def install_extensions(server: Server) -> str:
    """Returns the version of rd_index."""
    with server.connect() as session:
        for extension in ("rd_index", "btree_gist", "pg_prewarm"):
            session.run(f"CREATE EXTENSION {extension}")
        return str(session.value("SELECT extversion FROM pg_extension WHERE extname = 'rd_index'"))


def run(
    server: Server,
    baseline: Server | None,
    work: Sequence[tuple[DataSet, list[Part]]],
    choice: Choice | None,
    rows: int,
    sizes: tuple[int, ...],
    selection: Selection,
    report: Report,
) -> None:
    version = install_extensions(server)
    with server.connect() as session:
        report.setup += _describe_setup(session, rows, selection, has_batches=bool(work))
        if baseline:
            report.setup.append(
                f"rd_index is {version}. The baseline is {install_extensions(baseline)}, on a "
                "server of its own with the same settings and rows."
            )
        for number, (data, parts) in enumerate(work, start=1):
            progress(f"{data.name} ({number} of {len(work)}): loading")
            with ExitStack() as stack:
                table = stack.enter_context(_loaded(server, data, rows))
                old_table = stack.enter_context(_loaded(baseline, data, rows)) if baseline else None
                report.setup.append(f"{data.name}: {table.rows:,} rows.")
                context = Context(selection, report, data, table)
                old = old_table and Context(selection, Report(), data, old_table)
                for part in parts:
                    _run_part(part, context)
                    if old:
                        _run_on_baseline(part, old, report)
        if choice and (choice.work or choice.scenarios):
            application.run(Stage(server, session, rows, selection.effort, report, sizes), choice)


@contextmanager
def _loaded(server: Server, data: DataSet, rows: int) -> Iterator[Table]:
    with server.connect() as session:
        with table_of(server, session, "periods", data.stage(session, rows)) as table:
            yield table
        # Frees the WAL, at a point where no measurement pays for full-page images.
        session.run("CHECKPOINT")


def _run_on_baseline(part: Part, old: Context, report: Report) -> None:
    """Sets each figure beside the one that `report` has just got from the same part."""
    progress(f"the same on the {BASELINE}")
    old.report = Report()
    _run_part(part, old)
    report.failures += [f"{BASELINE}, {failure}" for failure in old.report.failures]
    ours = {(figure.data, figure.case): figure for figure in report.figures}
    for before in old.report.figures:
        if now := ours.get((before.data, before.case)):
            values = {OURS: now.values[OURS], BASELINE: before.values[OURS]}
            case = f"{now.case}, beside the {BASELINE}"
            figure = Figure(now.data, case, now.unit, values, section=BESIDE_BASELINE)
            # A share or a ratio may be better high or low.
            report.add(figure if now.unit.startswith(("%", "×")) else figure.compare())


def _run_part(part: Part, context: Context) -> None:
    title = f"{context.data.name}: {', '.join(part.names)}"
    progress(title)
    with context.report.attempt(title):
        part.measure(context)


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
