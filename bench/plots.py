"""Draws a run's ratios as SVG."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bench.application.choice import NAMES
from bench.application.stage import OPERATIONS, QUERIES
from bench.application.tables import Kind
from bench.headline import headlines
from bench.report import Figure, number, progress

MARKERS = "osD^vP*X"
QUERY_MODES = ("index-only", "whole rows", "count(*)")
UPKEEP_CASES = (
    "size",
    "build",
    "insert, time order",
    "insert, random order",
    "insert, time order, WAL",
    "insert, random order, WAL",
)

# By case and data set.
Ratios = dict[tuple[str, str], float]


def draw_plots(figures: Sequence[Figure], directory: Path) -> None:
    # Keyed and grown sets have few cases each, and would crowd the legend.
    batched = [f for f in figures if not f.section]
    main = [f for f in batched if f.ratio and "btree_gist" not in f.values and "×" not in f.data]
    queries = [f for mode in QUERY_MODES for f in main if f.case.endswith(f", {mode}")]
    upkeep = [f for case in UPKEEP_CASES for f in main if f.case == case and "GiST" in f.values]
    data_sets = list(dict.fromkeys(figure.data for figure in main))
    directory.mkdir(parents=True, exist_ok=True)
    for name, title, shown, against in (
        ("queries", "Queries: times faster than the best built-in index", queries, None),
        ("upkeep", "Size, build and inserts: times better than GiST", upkeep, ["GiST"]),
    ):
        if shown:
            path = directory / f"bench-{name}.svg"
            ratios = {(f.case, f.data): _ratio(f, against) for f in shown}
            _draw_ratios(title, {"": ratios}, data_sets, path)
    _draw_application(figures, directory)
    if ratios_by_label := headlines(figures):
        _draw_headlines(ratios_by_label, directory / "bench-headline.svg")


def _draw_headlines(ratios: Mapping[str, float], path: Path) -> None:
    """Bars from 1×: leads to the right, losses to the left."""
    canvas = Canvas(figsize=(8, 0.7 + 0.26 * len(ratios)), layout="constrained")
    canvas.suptitle("rdindex beside the best built-in index for each task")
    axes = canvas.subplots()
    for row, ratio in enumerate(ratios.values()):
        is_lead = ratio >= 1
        axes.barh(row, math.log10(ratio), height=0.7, color="#2a7ab0" if is_lead else "#d1603d")
        text = f" {number(ratio)}× better" if is_lead else f" {number(1 / ratio)}× worse"
        axes.text(max(0, math.log10(ratio)), row, text, va="center")
    least, greatest = (math.log10(bound(1, *ratios.values())) for bound in (min, max))
    axes.set(xlim=(least - 0.05, greatest + 0.3 * max(1, greatest - least)), xticks=[])
    axes.set(ylim=(len(ratios) - 0.5, -0.5), xlabel="logarithmic scale")
    axes.set_yticks(range(len(ratios)), list(ratios))
    axes.tick_params(length=0)
    axes.axvline(0, color="#444", linewidth=1)
    axes.spines[:].set_visible(False)
    _save(canvas, path)


def _ratio(figure: Figure, against: list[str] | None) -> float:
    """Not the figure's own ratio, whose peer depends on its target."""
    return Figure(figure.data, figure.case, figure.unit, figure.values).compare(against).ratio or 1


def _draw_application(figures: Sequence[Figure], directory: Path) -> None:
    queries = [f for f in figures if f.section == QUERIES and f.ratio]
    panels: dict[str, Ratios] = {kind.value: {} for kind in Kind}
    for figure in queries:
        case, _, kind = figure.case.rpartition(", ")
        panels[kind][case, figure.data] = figure.ratio or 1
    if queries:
        _draw_ratios(
            "Application queries: times faster than the best built-in indexes",
            {f"rdindex on a {kind}": ratios for kind, ratios in panels.items() if ratios},
            list(dict.fromkeys(figure.data for figure in queries)),
            directory / "bench-application.svg",
            cases=[name for name in NAMES if any(f.case.startswith(f"{name},") for f in queries)],
        )
    operations = {
        (f"{f.data}: {f.case}", ""): f.ratio for f in figures if f.section == OPERATIONS and f.ratio
    }
    if operations:
        title = f"{OPERATIONS}: times better than the rival"
        _draw_ratios(title, {"": operations}, [""], directory / "bench-operations.svg")


def _draw_ratios(
    title: str,
    panels: Mapping[str, Ratios],
    data_sets: list[str],
    path: Path,
    cases: Sequence[str] = (),
) -> None:
    """The panels lie side by side, with the same rows and the same scale."""
    cases = cases or list(dict.fromkeys(case for ratios in panels.values() for case, _ in ratios))
    size = (7 + 1.5 * len(panels), 1.5 + 0.3 * len(cases))
    canvas = Canvas(figsize=size, layout="constrained")
    canvas.suptitle(title)
    every = [ratio for ratios in panels.values() for ratio in ratios.values()]
    least, greatest = min(1, *every) / 1.5, max(1, *every) * 1.5
    inches_each = (size[0] - 0.08 * max(map(len, cases))) / len(panels)
    is_crowded = inches_each / math.log10(greatest / least) < 1.4
    row_of_axes = canvas.subplots(ncols=len(panels), sharey=True, squeeze=False)[0]
    for axes, (heading, ratios) in zip(row_of_axes, panels.items(), strict=True):
        _draw_marks(axes, ratios, cases, data_sets)
        axes.set(xscale="log", xlim=(least, greatest), ylim=(len(cases) - 0.5, -0.5), title=heading)
        axes.axvspan(least, 1, color="#fbe9e7", zorder=0)
        axes.axvline(1, color="#444", linewidth=1)
        axes.set_yticks(range(len(cases)), cases)
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if is_crowded else (1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:g}×"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(color="#e4e4e4")
    marks = {line.get_label(): line for axes in row_of_axes for line in axes.lines}
    if named := [marks[data] for data in data_sets if data in marks]:
        columns = len(named) if len(named) <= 5 else math.ceil(len(named) / 2)
        canvas.legend(handles=named, loc="outside lower center", ncols=columns, frameon=False)
    _save(canvas, path)


def _save(canvas: Canvas, path: Path) -> None:
    # Text stays text, and the same figures give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "rd_index"}):
        canvas.savefig(path, metadata={"Date": None})
    progress(f"drew {path}")


def _draw_marks(axes: Axes, ratios: Ratios, cases: Sequence[str], data_sets: list[str]) -> None:
    for place, data in enumerate(data_sets):
        rows = [row for row, case in enumerate(cases) if (case, data) in ratios]
        if rows:
            # A small offset keeps equal ratios from hiding each other.
            offset = 0.5 * (place + 0.5) / len(data_sets) - 0.25
            axes.plot(
                [ratios[cases[row], data] for row in rows],
                [row + offset for row in rows],
                MARKERS[place % len(MARKERS)],
                color=f"C{place}",
                markersize=5,
                label=data,
            )
