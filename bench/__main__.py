"""Runs the benchmark as the command line asks, and prints its tables."""

import argparse
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import psycopg

from bench import BenchError
from bench.application.choice import Choice, catalogue, choose
from bench.application.sources import JOBS, FileSource, Jobs
from bench.application.tables import Kind, Order
from bench.arguments import QUICK_ROWS, SHAPES, parse_arguments
from bench.compare import Comparison
from bench.context import Selection
from bench.datasets import GENERATED, DataSet, FileSet
from bench.indexes import PEERS
from bench.plots import draw_plots
from bench.race import Effort
from bench.report import BASELINE, OURS, Figure, Report, load_figures, progress
from bench.run import APPLICATION, FULL_ROWS, run, schedule
from bench.scale.run import Scale, sets_at_scale
from bench.server import throwaway_server
from bench.summary import plain_tables

FULL_EFFORT = Effort(rounds=3, round_seconds=0.08)
QUICK_EFFORT = Effort(rounds=2, round_seconds=0.025)


def _data_sets(files: Sequence[Path], names: Sequence[str] | None) -> list[DataSet | Jobs]:
    known: dict[str, DataSet | Jobs] = {data.name: data for data in GENERATED}
    for path in files:
        progress(f"reading {path}")
        data = FileSet.read(path)
        if known.setdefault(data.name, data) is not data:
            raise BenchError(f"{path}: there is already a data set named {data.name}")
    # A file of that name takes its place.
    known.setdefault(JOBS.name, JOBS)
    for name in names or ():
        if name not in known:
            raise BenchError(f"--sets: {name!r} is not one of {', '.join(known)}")
    return [known[name] for name in names or known]


def _application(arguments: argparse.Namespace, sets: Sequence[DataSet | Jobs]) -> Choice | None:
    if APPLICATION not in arguments.parts:
        return None
    return choose(
        arguments.cases,
        [
            FileSource(data) if isinstance(data, FileSet) else data
            for data in sets
            if isinstance(data, FileSet | Jobs)
        ],
        sets_were_named=bool(arguments.sets),
        kinds=[kind for kind in Kind if not arguments.tables or kind.value in arguments.tables],
        orders=[each for each in Order if not arguments.orders or each.value in arguments.orders],
    )


def _benchmark(arguments: argparse.Namespace) -> Report:
    sets = _data_sets(arguments.files, arguments.sets)
    data_sets = [data for data in sets if not isinstance(data, Jobs)]
    work = schedule(data_sets, arguments.parts, sets_were_named=bool(arguments.sets))
    choice = _application(arguments, sets)
    if not work and not choice:
        raise BenchError("these parts run on other data: give a CSV file, or see --sets in --help")
    selection = Selection(
        parts=arguments.parts,
        peers=[peer for peer in PEERS if not arguments.peers or peer.name in arguments.peers],
        shapes=[each for each in SHAPES if not arguments.shapes or each.name in arguments.shapes],
        effort=QUICK_EFFORT if arguments.quick else FULL_EFFORT,
    )
    rows = arguments.rows or (QUICK_ROWS if arguments.quick else FULL_ROWS)
    sizes = tuple(arguments.sizes or (rows, 10 * rows))
    large_sets = sets_at_scale(arguments.sets) if choice and choice.at_scale else []
    report = Report()
    if arguments.dry_run:
        for data, parts in work:
            names = [name for part in parts for name in part.names if name in arguments.parts]
            print(f"{data.name}: {', '.join(names)}")
        for each in choice.work if choice else ():
            print(f"{each.source.name}, {APPLICATION}: {', '.join(each.names)}")
        if choice and choice.scenarios:
            print(f"{APPLICATION}: {', '.join(scenario.name for scenario in choice.scenarios)}")
        if choice and choice.at_scale:
            print(f"{', '.join(data.name for data in large_sets)}: {', '.join(choice.at_scale)}")
        return report
    try:
        with ExitStack() as stack:
            servers = {
                label: stack.enter_context(throwaway_server(pg_config, dict(arguments.setting)))
                for label, pg_config in (
                    (OURS, arguments.pg_config),
                    (BASELINE, arguments.baseline),
                )
                if pg_config
            }
            run(servers[OURS], servers.get(BASELINE), work, choice, rows, sizes, selection, report)
            if choice and choice.at_scale:
                scale = Scale(servers, choice.at_scale, sizes, selection.effort.rounds, report)
                scale.run(large_sets, choice.orders)
        progress("done")
    finally:
        # What was measured before a crash or an interrupt is still worth having.
        if report.figures or report.failures:
            print(report.markdown())
            if arguments.json:
                report.save(arguments.json)
    return report


def _saved(paths: Sequence[Path]) -> list[Figure]:
    return list({(f.data, f.case): f for path in paths for f in load_figures(path)}.values())


def main() -> int:
    """Fails on an error or a wrong answer, but not on a missed target."""
    arguments = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if arguments.list_cases:
            print(catalogue())
            return 0
        if arguments.compare:
            comparison = Comparison.of(*map(load_figures, arguments.compare))
            print(comparison.markdown())
            return 1 if comparison.worse else 0
        if arguments.replot:
            draw_plots(_saved(arguments.replot), arguments.plots)
        if arguments.markdown:
            print(plain_tables(_saved(arguments.markdown)))
        if arguments.replot or arguments.markdown:
            return 0
        report = _benchmark(arguments)
        if arguments.plots and report.figures:
            draw_plots(report.figures, arguments.plots)
    except (BenchError, psycopg.Error, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 1 if report.failures else 0


if __name__ == "__main__":
    sys.exit(main())
