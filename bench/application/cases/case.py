"""What describes a query case."""

from dataclasses import dataclass

from bench.application.answers import Match
from bench.application.rivals import Rival
from bench.application.tables import Kind


@dataclass(frozen=True)
class Reach:
    """The lead that rdindex should have on `jobs`, over the best of these rivals."""

    times: float
    rivals: tuple[Rival, ...]
    called: str


@dataclass(frozen=True)
class Case:
    """The SQL names `{table}`, and the values that `Timeline.values` gives."""

    name: str
    group: str
    on_range: bool
    sql: str
    rivals: tuple[Rival, ...]
    reach: Reach | None = None
    # The share of the rows that start in the window.
    share: float | None = None
    # The leading column of each rdindex; None for one with no key.
    keys: tuple[str | None, ...] = (None,)
    on_days: bool = False
    with_open_rows: bool = False
    # The same question on a range column. `{closed}` leaves out open rows, if there are any.
    range_sql: str | None = None
    # Where `sql` names something of the extension's.
    rival_sql: str | None = None
    match: Match = Match.ANY_ORDER
    has_estimate: bool = False

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return (Kind.RANGE,) if self.on_range else (Kind.PAIR, Kind.CONSTRUCTOR)
