"""The tables that cases run on, made from a source's rows."""

from collections.abc import Iterable
from contextlib import ExitStack
from enum import Enum

from bench.application.building import on_all_cores, settle
from bench.application.stage import Stage
from bench.indexes import Table

# Whether the period is a range, and whether some rows are open.
Layout = tuple[bool, bool]


class Order(Enum):
    TIME = "time"
    SHUFFLED = "shuffled"

    @property
    def label(self) -> str:
        return "time order" if self is Order.TIME else "shuffled"

    @property
    def sort_key(self) -> str:
        return "id" if self is Order.TIME else "hashint8(id), id"


class Kind(Enum):
    """What rdindex is defined on."""

    PAIR = "pair"
    CONSTRUCTOR = "constructor"
    RANGE = "range"


def rows_of(source: Table, order: Order, as_range: bool, with_open_rows: bool) -> str:
    """The two layouts differ only in how they keep the period, and are about as wide."""
    end = "CASE WHEN NOT is_open THEN ended_at END" if with_open_rows else "ended_at"
    period = "tstzrange(started_at, ended_at) AS period" if as_range else "started_at, ended_at"
    return f"""
        SELECT id, key, (id % 97)::integer AS amount, md5(key::text)::uuid AS account,
               started_at::date AS first_day, ended_at::date AS last_day, {period}
        FROM (SELECT id, key, started_at, {end} AS ended_at
              FROM {source.name} ORDER BY {order.sort_key}) source"""


class Tables(ExitStack):
    """Makes tables as the cases ask for them, and drops them on leaving."""

    def __init__(self, stage: Stage, source: Table, order: Order) -> None:
        super().__init__()
        self.source = source
        self.order = order
        self._stage = stage
        self._made: dict[Layout, Table] = {}
        # A file's open rows have no end to fall back on.
        self.always_open, self._has_open_rows = stage.session.row(
            f"SELECT bool_or(ended_at IS NULL), bool_or(is_open) FROM {source.name}"
        )

    def get(self, as_range: bool, with_open_rows: bool = False) -> Table:
        self.make([(as_range, with_open_rows)])
        return self._made[self._layout(as_range, with_open_rows)]

    def make(self, layouts: Iterable[Layout]) -> None:
        missing = {self._layout(*layout) for layout in layouts} - set(self._made)
        on_all_cores(self._make, missing)
        settle(self._made[layout] for layout in missing)

    def _layout(self, as_range: bool, with_open_rows: bool) -> Layout:
        return as_range, self.always_open or (with_open_rows and self._has_open_rows)

    def _make(self, layout: Layout) -> None:
        as_range, with_open_rows = layout
        name = ("open_" if with_open_rows else "") + ("ranges" if as_range else "pairs")
        select = rows_of(self.source, self.order, *layout)
        self._made[layout] = self.enter_context(self._stage.table(name, select))
        self._stage.session.run(f"ALTER TABLE {name} ALTER id SET NOT NULL")
