"""What each part of the benchmark is given."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property

from bench.datasets import DataSet
from bench.indexes import Index, Table, table_of
from bench.race import Effort
from bench.report import Figure, Report
from bench.workload import Shape, Workload

SPGIST_SECONDS_PER_ROW = 10e-6


@dataclass(frozen=True)
class Selection:
    parts: list[str]
    peers: list[Index]
    shapes: list[Shape]
    effort: Effort


@dataclass
class Context:
    selection: Selection
    report: Report
    data: DataSet
    table: Table

    @cached_property
    def workload(self) -> Workload:
        return Workload(self.table)

    @property
    def build_limit_seconds(self) -> float:
        return max(1, self.table.rows * SPGIST_SECONDS_PER_ROW)

    def shapes(self, *wanted: Shape) -> list[Shape]:
        shapes = [shape for shape in wanted if shape in self.selection.shapes]
        for shape in shapes:
            self.report.note(f"`{shape.name}`: {shape.description}.")
        return shapes

    def scratch_table(self, name: str, select: str) -> AbstractContextManager[Table]:
        return table_of(self.table.server, self.table.session, name, select)

    def add(self, figure: Figure) -> None:
        if not self.data.has_targets:
            figure.target = None
        self.report.add(figure)
