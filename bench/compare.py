"""Lists the figures that got worse from one saved run to another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bench import BenchError
from bench.report import OURS, Figure, markdown_table, number

TOLERANCE = 0.1


@dataclass(frozen=True)
class Change:
    before: Figure
    after: Figure

    @property
    def value_worsening(self) -> float:
        """0.25 where rdindex's own value is 25% worse."""
        before, after = self.before.values[OURS], self.after.values[OURS]
        if before is None or after is None:
            return 0 if before is None else math.inf
        return _excess(before, after) if self.after.higher_is_better else _excess(after, before)

    @property
    def ratio_worsening(self) -> float:
        """The same for its ratio to the peers, which a slower machine leaves alone."""
        before, after = self.before.ratio, self.after.ratio
        return _excess(before, after) if before and after else 0

    @property
    def is_worse(self) -> bool:
        return max(self.value_worsening, self.ratio_worsening) > TOLERANCE


@dataclass(frozen=True)
class Comparison:
    changes: list[Change]
    only_before: list[Figure]

    @staticmethod
    def of(before: Sequence[Figure], after: Sequence[Figure]) -> "Comparison":
        later = {(figure.data, figure.case): figure for figure in after}
        changes = [Change(f, later[f.data, f.case]) for f in before if (f.data, f.case) in later]
        if not changes:
            raise BenchError("the two runs have no figure in common")
        return Comparison(changes, [f for f in before if (f.data, f.case) not in later])

    @property
    def worse(self) -> list[Change]:
        worse = [change for change in self.changes if change.is_worse]
        return sorted(worse, key=lambda change: -change.value_worsening)

    def markdown(self) -> str:
        parts = [
            f"{len(self.worse)} of {len(self.changes)} figures are more than {TOLERANCE:.0%} "
            "worse, in rdindex's own value or in its ratio to the peers."
        ]
        if self.worse:
            header = ["data", "case", "unit", "before:", "after:", "worse by:"]
            header += ["ratio before:", "ratio after:", "worse by:"]
            parts.append(markdown_table(header, map(_row, self.worse)))
        if self.only_before:
            names = "; ".join(f"{f.data}: {f.case}" for f in self.only_before[:5])
            parts.append(f"The later run lacks {len(self.only_before)} figures, such as {names}.")
        return "\n\n".join(parts)


def _excess(value: float, base: float) -> float:
    if base == 0:
        return math.inf if value > 0 else 0
    return round(value / base - 1, 9)


def _row(change: Change) -> list[str]:
    def shown(value: float | None) -> str:
        return "none" if value is None else number(value)

    def percent(worsening: float) -> str:
        return f"{worsening:.0%}" if 0 < worsening < math.inf else ""

    before, after = change.before, change.after
    return [
        *(after.data, after.case, after.unit),
        *(shown(before.values[OURS]), shown(after.values[OURS]), percent(change.value_worsening)),
        *(shown(before.ratio), shown(after.ratio), percent(change.ratio_worsening)),
    ]
