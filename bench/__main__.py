"""Compares rdindex with PostgreSQL's own indexes on a throwaway server, and prints one table."""

import argparse
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import psycopg

from bench import BenchError
from bench.context import Selection
from bench.datasets import GENERATED, DataSet, FileSet
from bench.indexes import PEERS
from bench.plots import draw_plots
from bench.race import Effort
from bench.report import Report, load_figures, progress
from bench.run import FULL_ROWS, PARTS, run, schedule
from bench.server import throwaway_server
from bench.workload import KEYED_SHAPES, UNKEYED_SHAPES

QUICK_ROWS = 150_000
LEAST_ROWS = 1000
FULL_EFFORT = Effort(rounds=3, round_seconds=0.08)
QUICK_EFFORT = Effort(rounds=2, round_seconds=0.025)
SHAPES = UNKEYED_SHAPES + KEYED_SHAPES


def _list_of(choices: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = text.split(",")
        for name in names:
            if name not in choices:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(choices)}")
        return names

    return parse


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="CSV", help="key,start,end files, gzipped or not")
    add("--quick", action="store_true", help=f"{QUICK_ROWS:,} rows and shorter rounds")
    add("--rows", type=int, help=f"rows in each data set (default {FULL_ROWS:,})")
    add(
        "--sets",
        type=lambda text: text.split(","),
        metavar="LIST",
        help=f"of {', '.join(data.name for data in GENERATED)} and the files' names without "
        "suffix; every selected part then runs on each",
    )
    for flag, names in (
        ("--parts", [name for part in PARTS for name in part.names]),
        ("--peers", [peer.name for peer in PEERS]),
        ("--shapes", [shape.name for shape in SHAPES]),
    ):
        add(
            flag, type=_list_of(names), default=names, metavar="LIST", help=f"of {', '.join(names)}"
        )
    add("--json", type=Path, metavar="FILE", help="save the results")
    add("--plots", type=Path, metavar="DIR", help="draw the results as SVG files")
    add("--replot", type=Path, metavar="FILE", help="run nothing; draw --plots from saved results")
    add("--dry-run", action="store_true", help="read the files and list what would run")
    add(
        "--pg-config",
        default=os.environ.get("PG_CONFIG", "pg_config"),
        help="an installation that already has the extension; nothing is built",
    )
    arguments = parser.parse_intermixed_args()
    if arguments.rows is not None and arguments.rows < LEAST_ROWS:
        parser.error(f"--rows must be at least {LEAST_ROWS}")
    if arguments.replot and not arguments.plots:
        parser.error("--replot needs --plots")
    if arguments.json and not arguments.json.parent.is_dir():
        parser.error(f"--json: {arguments.json.parent} is not a directory")
    return arguments


def _data_sets(files: Sequence[Path], names: Sequence[str] | None) -> list[DataSet]:
    known: dict[str, DataSet] = {data.name: data for data in GENERATED}
    for path in files:
        progress(f"reading {path}")
        data = FileSet.read(path)
        if known.setdefault(data.name, data) is not data:
            raise BenchError(f"{path}: there is already a data set named {data.name}")
    for name in names or ():
        if name not in known:
            raise BenchError(f"--sets: {name!r} is not one of {', '.join(known)}")
    return [known[name] for name in names or known]


def _benchmark(arguments: argparse.Namespace) -> Report:
    data_sets = _data_sets(arguments.files, arguments.sets)
    work = schedule(data_sets, arguments.parts, sets_were_named=bool(arguments.sets))
    if not work:
        raise BenchError("these parts run on CSV files: give one, or name a data set with --sets")
    selection = Selection(
        parts=arguments.parts,
        peers=[peer for peer in PEERS if peer.name in arguments.peers],
        shapes=[shape for shape in SHAPES if shape.name in arguments.shapes],
        effort=QUICK_EFFORT if arguments.quick else FULL_EFFORT,
    )
    rows = arguments.rows or (QUICK_ROWS if arguments.quick else FULL_ROWS)
    report = Report()
    if arguments.dry_run:
        for data, parts in work:
            names = [name for part in parts for name in part.names if name in arguments.parts]
            print(f"{data.name}: {', '.join(names)}")
        return report
    try:
        with throwaway_server(arguments.pg_config) as server:
            run(server, work, rows, selection, report)
        progress("done")
    finally:
        # What was measured before a crash or an interrupt is still worth having.
        if report.figures or report.failures:
            print(report.markdown())
            if arguments.json:
                report.save(arguments.json)
    return report


def main() -> int:
    """Fails on an error or a wrong answer, but not on a missed target."""
    arguments = _parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if arguments.replot:
            draw_plots(load_figures(arguments.replot), arguments.plots)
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
