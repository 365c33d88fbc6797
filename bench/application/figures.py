"""Turns a contest's entrants into figures."""

import statistics
from collections.abc import Collection, Sequence

from bench.application.building import NOT_SUPPORTED
from bench.application.contest import FAIR_BATCH, Entrant
from bench.plans import error_factor, scans_of
from bench.report import OURS, Figure, Target, number

# For "no slower than": two runs of one plan differ by about this much.
LEVEL = 0.95
ESTIMATE_TOLERANCE = 3


def timing(data: str, case: str, ours: Entrant | None, rivals: Sequence[Entrant]) -> Figure:
    """`ours` is None where rdindex refused the definition."""
    entrants = ({OURS: ours} if ours else {}) | {rival.label: rival for rival in rivals}
    figure = Figure(data, case, "µs", {OURS: None}, absent={} if ours else {OURS: NOT_SUPPORTED})
    for label, entrant in entrants.items():
        figure.values[label] = entrant.seconds * 1e6 if entrant.times else None
        figure.scans[label] = scans_of(entrant.plans[0], entrant.table.name)
        if len(entrant.counts) < min(FAIR_BATCH, len(entrant.statements)):
            figure.rough.append(label)
    if ours and ours.counts:
        figure.batch = f"{len(ours.counts)} × {number(statistics.mean(ours.counts))}"
    return figure.compare()


def lead(figure: Figure, over: Collection[str]) -> float | None:
    return Figure(figure.data, figure.case, figure.unit, figure.values).compare(over).ratio


def must_lead(figure: Figure, times: float, over: Collection[str], called: str) -> Figure:
    """Sets a target against some of the rivals. The figure's ratio stays that to the best one."""
    reached = lead(figure, over)
    if reached:
        figure.target = Target(f"≥ {times:g}× {called}: {number(reached)}×", reached >= times)
    elif figure.values[OURS] is None:
        figure.target = Target(f"≥ {times:g}× {called}", False)
    return figure


def within(figure: Figure, times: float, rival: str, plus: float = 0) -> Figure:
    ours, theirs = figure.values[OURS], figure.values[rival]
    text = f"≤ {rival} + {plus:g}" if plus else f"≤ {times:g}× {rival}"
    met = ours is not None and (theirs is None or ours <= times * theirs + plus)
    figure.target = Target(text, met)
    return figure.compare()


def estimate(data: str, case: str, ours: Entrant, rival: Entrant | None) -> Figure:
    """The worst error among the statements that were both explained and run."""

    def worst(entrant: Entrant) -> float:
        pairs = zip(entrant.plans, ours.counts, strict=False)
        return max(error_factor(plan["Plan Rows"], truth) for plan, truth in pairs)

    figure = Figure(data, f"{case}, estimate", "× off at worst", {OURS: worst(ours)})
    if rival:
        figure.values[rival.label] = worst(rival)
    return figure.compare().at_most(ESTIMATE_TOLERANCE)
