"""Bytes a row: on two columns beside a range column, and with a `uuid` key beside GiST."""

from collections.abc import Collection

from bench.application.building import NOT_SUPPORTED, build_all
from bench.application.figures import within
from bench.application.rivals import ON_RANGE, UUID_GIST, our_index
from bench.application.stage import BESIDE_RANGE, Stage
from bench.application.tables import Kind, Tables
from bench.indexes import Index, Table
from bench.report import OURS, Figure


def measure(stage: Stage, data: str, tables: Tables, kinds: Collection[Kind]) -> None:
    ranges = tables.get(as_range=True)
    for kind in (Kind.PAIR, Kind.CONSTRUCTOR):
        for key in (None, "key") if kind in kinds else ():
            sides = {
                OURS: (tables.get(as_range=False), our_index(kind, key)),
                ON_RANGE: (ranges, our_index(Kind.RANGE, key)),
            }
            figure = _sizes(data, f"size{' with a key' if key else ''}, {kind.value}", sides)
            stage.add(within(figure, 1, ON_RANGE), BESIDE_RANGE)
    if Kind.RANGE in kinds:
        sides = {
            OURS: (ranges, our_index(Kind.RANGE, "account")),
            "GiST": (ranges, UUID_GIST.indexes[0]),
        }
        stage.add(within(_sizes(data, "size with a uuid key", sides), 0.5, "GiST"))


def _sizes(data: str, case: str, sides: dict[str, tuple[Table, Index]]) -> Figure:
    build_all(sides.values())
    figure = Figure(data, case, "B/row", {})
    for label, (table, index) in sides.items():
        build = table.builds.get(index)
        figure.values[label] = build.size_bytes / table.rows if build else None
        if not build:
            figure.absent[label] = NOT_SUPPORTED
    return figure
