"""The command line."""

import argparse
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from bench.application.choice import GROUPS, NAMES, NAMES_ON_REQUEST
from bench.application.sources import JOBS
from bench.application.tables import Kind, Order
from bench.datasets import GENERATED
from bench.indexes import PEERS
from bench.run import APPLICATION, FULL_ROWS, PARTS
from bench.workload import KEYED_SHAPES, UNKEYED_SHAPES

DESCRIPTION = "Compares rdindex with PostgreSQL's own indexes on a throwaway server."
QUICK_ROWS = 150_000
LEAST_ROWS = 1000
SHAPES = UNKEYED_SHAPES + KEYED_SHAPES
PART_NAMES = [*(name for part in PARTS for name in part.names), APPLICATION]


def _setting(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"([\w.]+)=([^'\\\n]*)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return match[1].lower(), match[2]


def _list_of(choices: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = text.split(",")
        for name in names:
            if name not in choices:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(choices)}")
        return names

    return parse


def _sizes(text: str) -> list[int]:
    if not re.fullmatch(r"[0-9]+[kM]?(,[0-9]+[kM]?)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 500k,10M")
    sizes = sorted(
        {int(size) for size in text.replace("k", "000").replace("M", "000000").split(",")}
    )
    if sizes[0] < LEAST_ROWS:
        raise argparse.ArgumentTypeError(f"a size must be at least {LEAST_ROWS}")
    return sizes


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=DESCRIPTION)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="CSV", help="key,start,end files, gzipped or not")
    add("--quick", action="store_true", help=f"{QUICK_ROWS:,} rows and shorter rounds")
    add("--rows", type=int, help=f"rows in each data set (default {FULL_ROWS:,})")
    add(
        "--sets",
        type=lambda text: text.split(","),
        metavar="LIST",
        help=f"of {', '.join(data.name for data in GENERATED)} and the files' names without "
        f"suffix; every selected part then runs on each. The part {APPLICATION} takes the files "
        f"and {JOBS.name}, which no other part takes",
    )
    add("--parts", type=_list_of(PART_NAMES), metavar="LIST", help=f"of {', '.join(PART_NAMES)}")
    for flag, names in (
        ("--peers", [peer.name for peer in PEERS]),
        ("--shapes", [shape.name for shape in SHAPES]),
    ):
        add(flag, type=_list_of(names), metavar="LIST", help=f"of {', '.join(names)}")
    application = parser.add_argument_group(
        f"the part {APPLICATION}", "With any of these lists and no --parts, no other part runs."
    ).add_argument
    application(
        "--cases",
        type=_list_of([*GROUPS, *NAMES, *NAMES_ON_REQUEST]),
        metavar="LIST",
        help=f"of those in --list-cases, and their groups: {', '.join(GROUPS)}. By default "
        f"those of `all` run on {JOBS.name}, and a few on the files",
    )
    for flag, names in (
        ("--tables", [kind.value for kind in Kind]),
        ("--orders", [order.value for order in Order]),
    ):
        application(flag, type=_list_of(names), metavar="LIST", help=f"of {', '.join(names)}")
    application(
        "--sizes",
        type=_sizes,
        metavar="LIST",
        help="rows for the groups large, storage, parallel and prepared, such as 1M,100M "
        "(default: --rows, and ten times that)",
    )
    application("--list-cases", action="store_true", help="run nothing; list the cases")
    add(
        "--setting",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting for the server, such as shared_buffers=128MB; may be repeated",
    )
    add(
        "--compare",
        type=Path,
        nargs=2,
        metavar=("BEFORE", "AFTER"),
        help="run nothing; list what is more than 10%% worse in the second of two saved results, "
        "and fail if anything is",
    )
    add("--json", type=Path, metavar="FILE", help="save the results")
    add("--plots", type=Path, metavar="DIR", help="draw the results as SVG files")
    for flag, action in (
        ("--replot", "draw --plots from"),
        ("--markdown", "print plain tables of"),
    ):
        add(
            flag,
            type=Path,
            action="append",
            metavar="FILE",
            help=f"run nothing; {action} saved results. If repeated, the later figure counts",
        )
    add("--dry-run", action="store_true", help="read the files and list what would run")
    add(
        "--pg-config",
        default=os.environ.get("PG_CONFIG", "pg_config"),
        help="an installation that already has the extension; nothing is built",
    )
    add(
        "--baseline",
        metavar="PG_CONFIG",
        help="a second installation, with another release of the extension, to measure beside this "
        f"one in the cases large-counts, visibility and cold, and in every part but {APPLICATION}",
    )
    arguments = parser.parse_intermixed_args()
    is_narrowed = arguments.cases or arguments.tables or arguments.orders
    # The application's cases have rivals and statements of their own.
    has_own_choice = arguments.peers or arguments.shapes
    usual_parts = [name for name in PART_NAMES if name != APPLICATION or not has_own_choice]
    arguments.parts = arguments.parts or ([APPLICATION] if is_narrowed else usual_parts)
    if is_narrowed and APPLICATION not in arguments.parts:
        parser.error(f"--cases, --tables and --orders need the part {APPLICATION}")
    if arguments.sizes and not arguments.cases:
        parser.error("--sizes needs --cases")
    if arguments.rows is not None and arguments.rows < LEAST_ROWS:
        parser.error(f"--rows must be at least {LEAST_ROWS}")
    if arguments.replot and not arguments.plots:
        parser.error("--replot needs --plots")
    if arguments.json and not arguments.json.parent.is_dir():
        parser.error(f"--json: {arguments.json.parent} is not a directory")
    return arguments
