"""What every application case is given."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import psycopg

from bench import BenchError
from bench.indexes import Table, table_of
from bench.race import Effort
from bench.report import Figure, Report, progress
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

    @contextmanager
    def attempt(self, title: str) -> Iterator[None]:
        """A case that fails is reported, and does not cost the rest of the run."""
        try:
            yield
        except (BenchError, psycopg.Error) as error:
            if self.session.is_lost:
                raise
            progress(f"  {title} failed: {error}")
            self.report.failures.append(f"{title}: {error}")
