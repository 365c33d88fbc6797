"""Runs the chosen application cases."""

from bench.application import growth, sizes, stopwatch
from bench.application.choice import Choice, Work
from bench.application.queries import Queries
from bench.application.sources import JOBS
from bench.application.stage import Stage
from bench.application.tables import Tables
from bench.application.timeline import Timeline
from bench.report import progress

METHOD = (
    "Application cases send one statement at a time, with its values as literals, through "
    "PL/pgSQL's `EXECUTE`, and are timed in the server: parsing, planning and storing every row "
    "count; printing and sending the rows do not. A time is the mean over seeded statements of "
    "each one's best in {rounds} interleaved rounds; slow ones get two rounds, and ~ marks fewer "
    "than nine statements. Each set of indexes is tried with all others hidden. Rows are compared "
    "for the first statements, and their number for all. The ratio is to the best rival; a target "
    "names its own."
)
# Those that initdb writes, and those that say where the server is, are left out.
CHANGED_SETTINGS = """
    SELECT name || ' = ' || current_setting(name) FROM pg_settings
    WHERE source NOT IN ('default', 'override') AND setting <> boot_val
      AND category !~ 'Connection|Reporting|Locations' OR name = 'shared_buffers' ORDER BY name"""


def run(stage: Stage, choice: Choice) -> None:
    stopwatch.install(stage.session)
    changed = ", ".join(f"`{setting}`" for (setting,) in stage.session.rows(CHANGED_SETTINGS))
    stage.report.setup += [
        METHOD.format(rounds=stage.effort.rounds),
        f"Their settings are the defaults, but for {changed}.",
    ]
    for work in choice.work:
        with stage.attempt(work.source.name):
            _run_on_source(stage, choice, work)
    for scenario in choice.scenarios:
        progress(scenario.name)
        with stage.attempt(scenario.name):
            scenario.measure(stage)
        _free_wal(stage)


def _run_on_source(stage: Stage, choice: Choice, work: Work) -> None:
    progress(f"{work.source.name}: loading")
    with stage.table("source", work.source.stage(stage.session, stage.rows)) as source:
        stage.report.setup.append(f"{work.source.name}, for applications: {source.rows:,} rows.")
        timeline = Timeline.of(source)
        for order in choice.orders:
            data = f"{work.source.name}, {order.label}"
            progress(data)
            with Tables(stage, source, order) as tables:
                has_targets = work.source is JOBS
                Queries(stage, data, tables, timeline, choice.kinds, has_targets).run(work.cases)
                if work.sizes:
                    sizes.measure(stage, data, tables, choice.kinds)
            if work.grown:
                growth.measure(stage, work.grown, choice.kinds, order)
            for scenario in work.scenarios:
                _free_wal(stage)
                with stage.attempt(f"{data}: {scenario.name}"):
                    scenario.measure(stage, data, source, order)
            _free_wal(stage)


def _free_wal(stage: Stage) -> None:
    """Between cases, where no measurement pays for full-page images."""
    stage.session.run("CHECKPOINT")
