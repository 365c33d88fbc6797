"""What every application case is given."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

from bench.indexes import Table, table_of
from bench.race import Effort
from bench.report import Figure, Report
from bench.server import Server, Session

QUERIES = "Application queries"
BESIDE_RANGE = "Two columns beside a range column"
ESTIMATES = "Row estimates"
GROWTH = "The lead as the table grows"
OPERATIONS = "Writes, upkeep and planning"
DEFINITIONS = "Definitions beside GiST"
PREPARED = "Prepared lookups"


@dataclass(frozen=True)
class Stage:
    server: Server
    session: Session
    rows: int
    effort: Effort
    report: Report
    # For the cases on large tables, ascending.
    sizes: tuple[int, ...]

    def table(self, name: str, select: str) -> AbstractContextManager[Table]:
        return table_of(self.server, self.session, name, select)

    def add(self, figure: Figure, section: str = OPERATIONS) -> None:
        figure.section = section
        self.report.add(figure)

    def attempt(self, title: str) -> AbstractContextManager[None]:
        return self.report.attempt(title, is_fatal=lambda: self.session.is_lost)
