"""The figures of a run: progress while it goes, then Markdown and JSON."""

import json
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

import psycopg

from bench import BenchError

OURS = "rdindex"
BASELINE = "baseline"
BESIDE_BASELINE = "Beside the baseline installation"
_STARTED = time.monotonic()


def progress(message: str) -> None:
    minutes, seconds = divmod(int(time.monotonic() - _STARTED), 60)
    print(f"[{minutes:2}:{seconds:02}] {message}", file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Target:
    text: str
    met: bool


@dataclass
class Figure:
    """A row of the table."""

    data: str
    case: str
    unit: str
    # By index; None where it ran into a time limit or is `absent`.
    values: dict[str, float | None]
    # How many times better rdindex is than the best of the peers that the case is judged by.
    ratio: float | None = None
    target: Target | None = None
    batch: str = ""
    rough: list[str] = field(default_factory=list)
    scans: dict[str, str] = field(default_factory=dict)
    # By index, why it has no value, unless it timed out.
    absent: dict[str, str] = field(default_factory=dict)
    # The heading of the figure's table. Such a table names the best peer, and has no column each.
    section: str = ""
    higher_is_better: bool = False

    @property
    def best_peer(self) -> str | None:
        peers = {k: value for k, value in self.values.items() if k != OURS and value is not None}
        return min(peers, key=peers.__getitem__, default=None)

    def compare(self, against: Collection[str] | None = None) -> "Figure":
        ours = self.values[OURS]
        peers = [
            value
            for label, value in self.values.items()
            if value and label != OURS and (against is None or label in against)
        ]
        self.ratio = min(peers) / ours if peers and ours else None
        return self

    def must_beat(self, times: float | None, against: Collection[str] | None = None) -> "Figure":
        self.compare(against)
        if times and (self.ratio or self.values[OURS] is None):
            whom = f" {' or '.join(against)}" if against else ""
            self.target = Target(f"≥ {times:g}×{whom}", (self.ratio or 0) >= times)
        return self

    def at_most(self, limit: float) -> "Figure":
        ours = self.values[OURS]
        self.target = Target(f"≤ {limit:g}", ours is not None and ours <= limit)
        return self


@dataclass
class Report:
    setup: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    # By data set, a record for each case of the planner sweep.
    sweeps: dict[str, list[dict[str, object]]] = field(default_factory=dict)

    def add(self, figure: Figure) -> None:
        self.figures.append(figure)
        unit = f" {figure.unit}" if figure.values[OURS] is not None else ""
        ratio = f", {number(figure.ratio)}×" if figure.ratio else ""
        progress(f"  {figure.case}: {cell(figure, OURS)}{unit}{ratio} {_verdict(figure)}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @contextmanager
    def attempt(self, title: str, is_fatal: Callable[[], bool] = lambda: False) -> Iterator[None]:
        """What fails is reported, and does not cost the rest of a long run."""
        try:
            yield
        except (BenchError, psycopg.Error) as error:
            if is_fatal():
                raise
            progress(f"  {title} failed: {error}")
            self.failures.append(f"{title}: {error}")

    def markdown(self) -> str:
        by_section: dict[str, list[Figure]] = {}
        for figure in self.figures:
            by_section.setdefault(figure.section, []).append(figure)
        tables = [
            f"### {section}\n\n{_best_peer_table(figures)}" if section else _peers_table(figures)
            for section, figures in by_section.items()
        ]
        targets = [figure.target for figure in self.figures if figure.target]
        sections = [
            _bullets(self.setup),
            *tables,
            f"{sum(target.met for target in targets)} of {len(targets)} targets met.",
            _bullets(self.notes),
            _bullets(f"**Failed:** {failure}" for failure in self.failures),
        ]
        return "\n\n".join(section for section in sections if section)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")


def load_figures(path: Path) -> list[Figure]:
    try:
        return [
            Figure(**saved | {"target": saved["target"] and Target(**saved["target"])})
            for saved in json.loads(path.read_text())["figures"]
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise BenchError(f"{path} does not hold results saved with --json ({error})") from error


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A heading that ends in a colon has its column aligned to the right."""
    rule = ["--:" if heading.endswith(":") else "---" for heading in header]
    headings = [heading.removesuffix(":") for heading in header]
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, rule, *rows])


def _peers_table(figures: Sequence[Figure]) -> str:
    labels = list(dict.fromkeys(label for figure in figures for label in figure.values))
    columns = [f"{label}:" for label in labels]
    return markdown_table(
        ["data", "case", "queries × rows:", "unit", *columns, "ratio:", "target", "result"],
        (
            [f.data, f.case, f.batch, f.unit, *(cell(f, label) for label in labels), *_judged(f)]
            for f in figures
        ),
    )


def _best_peer_table(figures: Sequence[Figure]) -> str:
    header = ["data", "case", "statements × rows:", "unit", f"{OURS}:", "its plan", "best rival:"]
    return markdown_table(
        [*header, "which", "ratio:", "target", "result"],
        (
            [f.data, f.case, f.batch, f.unit, cell(f, OURS), f.scans.get(OURS, "")]
            + [cell(f, f.best_peer or ""), f.best_peer or "", *_judged(f)]
            for f in figures
        ),
    )


def _judged(figure: Figure) -> list[str]:
    ratio = f"{number(figure.ratio)}×" if figure.ratio else ""
    return [ratio, figure.target.text if figure.target else "", _verdict(figure)]


def _bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def cell(figure: Figure, label: str) -> str:
    if label not in figure.values:
        return ""
    value = figure.values[label]
    if value is None:
        return figure.absent.get(label, "timed out")
    return ("~" if label in figure.rough else "") + number(value)


def _verdict(figure: Figure) -> str:
    if figure.target is None:
        return ""
    return "met" if figure.target.met else "**missed**"
