"""Cases that make their own tables: writes, upkeep, limits and planning."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bench.application.scenarios import (
    bookings,
    definitions,
    harm,
    lists,
    planning,
    prepared,
    serializable,
    slowest_insert,
    stream,
    vacuum,
)
from bench.application.scenarios.definition_kinds import KINDS
from bench.application.stage import Stage
from bench.application.tables import Order
from bench.indexes import Table


@dataclass(frozen=True)
class Scenario:
    name: str
    group: str
    measure: Callable[[Stage], None]


@dataclass(frozen=True)
class SourceScenario:
    """One that runs on a source's rows, in an order. It is also given their name."""

    name: str
    group: str
    measure: Callable[[Stage, str, Table, Order], None]


SOURCE_SCENARIOS = (
    SourceScenario("slowest-insert", "writes", slowest_insert.measure),
    SourceScenario("vacuum", "writes", vacuum.measure),
)
SCENARIOS = (
    Scenario("booking", "writes", partial(bookings.book, key_type="integer")),
    Scenario("booking-uuid", "writes", partial(bookings.book, key_type="uuid")),
    Scenario("versions", "writes", bookings.replace_versions),
    Scenario("timeout-stream", "writes", stream.measure),
    Scenario("serializable-keys", "writes", partial(serializable.measure, with_keys=True)),
    Scenario("serializable", "writes", partial(serializable.measure, with_keys=False)),
    Scenario("list", "limits", partial(lists.race, name="list")),
    Scenario("multirange", "limits", partial(lists.race, name="multirange")),
    Scenario("cancel", "limits", lists.cancel),
    Scenario("list-memory", "limits", lists.memory),
    Scenario("planning", "planner", partial(planning.measure, partitions=0)),
    Scenario("planning-partitions", "planner", partial(planning.measure, partitions=300)),
    Scenario("stale-count", "planner", harm.stale_count),
    Scenario("join-without-key", "planner", harm.join_without_key),
    Scenario("repeated-start", "planner", harm.repeated_start),
)
# These are slow, and run only when named.
SCENARIOS_ON_REQUEST = (
    *(Scenario(k.name, "definitions", partial(definitions.measure, kind=k)) for k in KINDS),
    Scenario("prepared-key", "prepared", partial(prepared.measure, with_key=True)),
    Scenario("prepared-instant", "prepared", partial(prepared.measure, with_key=False)),
)
