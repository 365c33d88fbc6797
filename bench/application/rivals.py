"""The sets of built-in indexes that an expert might make, and rdindex's own definitions."""

from dataclasses import dataclass

from bench.application.building import index
from bench.application.tables import Kind, Order
from bench.indexes import Index


@dataclass(frozen=True)
class Rival:
    indexes: tuple[Index, ...]
    # Set where the other order makes the index useless, or its build endless.
    only_for: Order | None = None

    @property
    def label(self) -> str:
        return " + ".join(index.definition for index in self.indexes) or "no index"


def rival(*definitions: str, only_for: Order | None = None) -> Rival:
    return Rival(tuple(map(index, definitions)), only_for)


NO_INDEX = rival()
# What rdindex on two columns is also held against.
ON_RANGE = "rdindex on a range"

_START, _END = "btree (started_at)", "btree (ended_at)"
_START_END, _END_START = "btree (started_at, ended_at)", "btree (ended_at, started_at)"
BTREES = (
    rival(_START_END, _END_START),
    rival(_START_END),
    rival(_END_START),
    rival(_START, _END),
    NO_INDEX,
)
KEYED_BTREES = (
    rival("btree (key, started_at, ended_at)"),
    rival("btree (key, ended_at, started_at)"),
    rival("btree (key, started_at)"),
)
KEYED_DAY_BTREES = (
    rival("btree (key, first_day, last_day)"),
    rival("btree (key, last_day, first_day)"),
)
LATEST_BTREE = rival("btree (key, started_at DESC NULLS LAST)")
BRIN = rival("brin (started_at, ended_at) WITH (pages_per_range = 32)", only_for=Order.TIME)
COALESCE_BTREE = rival(_START_END, "btree (coalesce(ended_at, 'infinity'), started_at)")
EPOCH_BTREE = rival("btree (extract(epoch FROM ended_at - started_at), started_at, ended_at)")
MINUTES_BTREE = rival("btree ((date_part('epoch', ended_at - started_at) / 60))")
LENGTH_BTREE = rival("btree ((ended_at - started_at) DESC NULLS LAST)")
CLOSED_GIST = rival("gist (tstzrange(started_at, ended_at, '[]'))")

_GIST, _LOWER, _UPPER = "gist (period)", "btree (lower(period))", "btree (upper(period))"
GIST = rival(_GIST)
RANGE_INDEXES = (
    GIST,
    rival("spgist (period)", only_for=Order.SHUFFLED),
    rival("brin (period) WITH (pages_per_range = 32)", only_for=Order.TIME),
)
KEYED_GIST = rival("gist (key, period)")
UUID_GIST = rival("gist (account, period)")
GIST_AND_LOWER = rival(_GIST, _LOWER)
GIST_AND_UPPER = rival(_GIST, _UPPER)
GIST_AND_LENGTH = rival(_GIST, "btree ((upper(period) - lower(period)) DESC NULLS LAST)")
BOUND_BTREES = rival(_LOWER, _UPPER)
RANGE_LATEST_BTREE = rival("btree (key, lower(period) DESC NULLS LAST)")
RANGE_COALESCE_BTREE = rival("btree (coalesce(upper(period), 'infinity'))")
RANGE_EPOCH_BTREE = rival("btree (extract(epoch FROM upper(period) - lower(period)))")


def our_index(kind: Kind, key: str | None, on_days: bool = False) -> Index:
    days = {
        Kind.PAIR: "first_day, last_day",
        Kind.CONSTRUCTOR: "daterange(first_day, last_day, '[]')",
    }
    times = {
        Kind.PAIR: "started_at, ended_at",
        Kind.CONSTRUCTOR: "tstzrange(started_at, ended_at)",
        Kind.RANGE: "period",
    }
    period = (times | days if on_days else times)[kind]
    return index(f"rdindex ({key}, {period})" if key else f"rdindex ({period})")
