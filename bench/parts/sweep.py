"""Times the plan that the planner chooses beside every other that it could be made to choose."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from bench import BenchError
from bench.indexes import GIST, RDINDEX, Index, Table
from bench.plans import PlanNode, node_kind, plan_nodes
from bench.race import HOPELESS, Effort, Scan

SEQUENTIAL = "Seq Scan"
MOST_RUNS = 30


@dataclass(frozen=True)
class Steering:
    indexes: tuple[Index, ...] = (RDINDEX, GIST)
    settings: dict[str, str] = field(default_factory=dict)

    def applied(self, table: Table) -> AbstractContextManager[None]:
        return table.session.trial(self.settings, hidden=table.indexes_except(*self.indexes))


@dataclass(frozen=True)
class Choice:
    rows: int
    chosen: str
    # By plan, the best time.
    milliseconds: dict[str, float]

    @property
    def fastest(self) -> str:
        return min(self.milliseconds, key=self.milliseconds.__getitem__)

    @property
    def slowdown(self) -> float:
        return self.milliseconds[self.chosen] / self.milliseconds[self.fastest]


def judge_choice(table: Table, sql: str, effort: Effort) -> Choice:
    plans: dict[str, Steering] = {}
    for steering in _steerings():
        with steering.applied(table):
            plans.setdefault(_describe(table, table.session.explain(sql)["Plan"]), steering)
    chosen = next(iter(plans))

    best: dict[str, float] = {}
    row_counts = set()
    for _ in range(effort.rounds):
        for plan, steering in plans.items():
            with steering.applied(table):
                rows, milliseconds = _time(table, sql, effort.round_seconds * 1000 / 16)
            row_counts.add(rows)
            best[plan] = min(milliseconds, best.get(plan, milliseconds))
        limit = HOPELESS * min(best.values())
        plans = {plan: how for plan, how in plans.items() if plan == chosen or best[plan] <= limit}
    if len(row_counts) > 1:
        raise BenchError(f"plans return different numbers of rows, {row_counts}, for: {sql}")
    return Choice(row_counts.pop(), chosen, best)


def _steerings() -> Iterator[Steering]:
    """The planner's own choice comes first."""
    for parallelism in ({}, {"max_parallel_workers_per_gather": "0"}):
        yield Steering(settings=parallelism)
        yield Steering((), parallelism)
        for index in (RDINDEX, GIST):
            for scan in (Scan.INDEX, Scan.BITMAP):
                # On 15, a disabled scan's cost would set off JIT compilation.
                yield Steering((index,), parallelism | scan.settings() | {"jit": "off"})


def _describe(table: Table, plan: PlanNode) -> str:
    scans = []
    for node in plan_nodes(plan):
        if "Index Name" in node:
            index = node["Index Name"].removeprefix(f"{table.name}_")
            scans.append(f"{node_kind(node)} on {index}")
    is_parallel = any(node["Parallel Aware"] for node in plan_nodes(plan))
    return ("parallel " if is_parallel else "") + (" and ".join(scans) or SEQUENTIAL)


def _time(table: Table, sql: str, budget_milliseconds: float) -> tuple[int, float]:
    times: list[float] = []
    while sum(times) < budget_milliseconds and len(times) < MOST_RUNS:
        explained = table.session.explain(sql, "ANALYZE, TIMING 0, BUFFERS 0")
        times.append(explained["Execution Time"])
    return round(explained["Plan"]["Actual Rows"]), max(min(times), 0.001)
