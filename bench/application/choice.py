"""Which application cases a run takes, and on what."""

from collections.abc import Sequence
from dataclasses import dataclass

from bench import BenchError
from bench.application.cases import CASES
from bench.application.cases.case import Case
from bench.application.growth import is_grown
from bench.application.scenarios import (
    SCENARIOS,
    SCENARIOS_ON_REQUEST,
    SOURCE_SCENARIOS,
    Scenario,
    SourceScenario,
)
from bench.application.sources import JOBS, Source
from bench.application.tables import Kind, Order
from bench.scale import GROUPS as SCALE_GROUPS

SIZE, GROWTH = "size", "growth"
_NAMED: tuple[Case | SourceScenario | Scenario, ...] = (*CASES, *SOURCE_SCENARIOS, *SCENARIOS)
GROUPS = {
    group: list(dict.fromkeys(case.name for case in _NAMED if case.group == group))
    for group in dict.fromkeys(case.group for case in _NAMED)
}
NAMES = list(dict.fromkeys([*(case.name for case in _NAMED), SIZE, GROWTH]))
GROUPS["all"] = NAMES
GROUPS_ON_REQUEST = {
    group: [scenario.name for scenario in SCENARIOS_ON_REQUEST if scenario.group == group]
    for group in dict.fromkeys(scenario.group for scenario in SCENARIOS_ON_REQUEST)
} | SCALE_GROUPS
NAMES_ON_REQUEST = [name for names in GROUPS_ON_REQUEST.values() for name in names]
GROUPS |= GROUPS_ON_REQUEST
# Unless cases are named, a file gets these: all of them would take twice as long as the rest.
USUAL_ON_FILES = {
    *("overlap", "null-or", "long-in-window", "key-overlap", "key-instant"),
    *("first-by-start", "count-id", "sum-lengths"),
}


@dataclass(frozen=True)
class Work:
    """What runs on one source, in each order."""

    source: Source
    cases: list[Case]
    sizes: bool
    grown: list[Case]
    scenarios: list[SourceScenario]

    @property
    def names(self) -> list[str]:
        names = [case.name for case in self.cases] + [SIZE] * self.sizes
        names += [GROWTH] * bool(self.grown) + [scenario.name for scenario in self.scenarios]
        return list(dict.fromkeys(names))


@dataclass(frozen=True)
class Choice:
    work: list[Work]
    scenarios: list[Scenario]
    kinds: list[Kind]
    orders: list[Order]
    at_scale: list[str]

    def __bool__(self) -> bool:
        return bool(self.work or self.scenarios or self.at_scale)


def choose(
    names: Sequence[str] | None,
    sources: Sequence[Source],
    sets_were_named: bool,
    kinds: Sequence[Kind],
    orders: Sequence[Order],
) -> Choice:
    """`names` are of cases or groups. Scenarios are all on a range column."""
    wanted = {case for name in names or NAMES for case in GROUPS.get(name, [name])}
    possible = [case for case in CASES if set(case.kinds) & set(kinds)]
    cases = [case for case in possible if case.name in wanted]
    grown = []
    if GROWTH in wanted:
        grown = list(filter(is_grown, cases)) or list(filter(is_grown, possible))
    on_range = wanted if Kind.RANGE in kinds else set()
    work = []
    for source in sources:
        is_jobs = source is JOBS
        taken = cases if is_jobs or names else [c for c in cases if c.name in USUAL_ON_FILES]
        work.append(
            Work(
                source,
                cases=[case for case in possible if case in taken or (is_jobs and case in grown)],
                sizes=SIZE in wanted,
                grown=grown if is_jobs else [],
                scenarios=[
                    scenario
                    for scenario in SOURCE_SCENARIOS
                    if scenario.name in on_range and (is_jobs or sets_were_named)
                ],
            )
        )
    own_tables = [s for s in SCENARIOS if s.name in on_range and (names or JOBS in sources)]
    own_tables += [scenario for scenario in SCENARIOS_ON_REQUEST if scenario.name in on_range]
    at_scale = [name for group in SCALE_GROUPS.values() for name in group if name in wanted]
    work = [each for each in work if each.names]
    choice = Choice(work, own_tables, list(kinds), list(orders), at_scale)
    if names and not choice:
        raise BenchError("none of these cases runs on these --sets and --tables")
    return choice


def catalogue() -> str:
    lines = []
    for group in dict.fromkeys(case.group for case in _NAMED):
        lines.append(f"{group}:")
        for case in (case for case in _NAMED if case.group == group):
            if isinstance(case, Case):
                kinds = ",".join(kind.value for kind in case.kinds)
                lines.append(f"  {case.name:20}{kinds:18}{case.sql}")
            else:
                lines.append(f"  {case.name}")
    for group, names in GROUPS_ON_REQUEST.items():
        lines += [f"{group}, only when named:", *(f"  {name}" for name in names)]
    return "\n".join([*lines, "in no group:", f"  {SIZE}", f"  {GROWTH}"])
