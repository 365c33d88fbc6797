"""Draws a run's ratios as SVG."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bench.report import Figure, progress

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


def draw_plots(figures: Sequence[Figure], directory: Path) -> None:
    # Keyed and grown sets have few cases each, and would crowd the legend.
    main = [f for f in figures if f.ratio and "btree_gist" not in f.values and "×" not in f.data]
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
            _draw_ratios(title, ratios, data_sets, path)
            progress(f"drew {path}")


def _ratio(figure: Figure, against: list[str] | None) -> float:
    """Not the figure's own ratio, whose peer depends on its target."""
    return Figure(figure.data, figure.case, figure.unit, figure.values).compare(against).ratio or 1


def _draw_ratios(
    title: str, ratios: dict[tuple[str, str], float], data_sets: list[str], path: Path
) -> None:
    cases = list(dict.fromkeys(case for case, _ in ratios))
    canvas = Canvas(figsize=(8.5, 1.5 + 0.3 * len(cases)), layout="constrained")
    axes = canvas.subplots()
    for number, data in enumerate(data_sets):
        rows = [row for row, case in enumerate(cases) if (case, data) in ratios]
        if rows:
            # A small offset keeps equal ratios from hiding each other.
            offset = 0.5 * (number + 0.5) / len(data_sets) - 0.25
            axes.plot(
                [ratios[cases[row], data] for row in rows],
                [row + offset for row in rows],
                MARKERS[number % len(MARKERS)],
                color=f"C{number}",
                markersize=5,
                label=data,
            )
    least, greatest = min(1, *ratios.values()) / 1.5, max(1, *ratios.values()) * 1.5
    axes.set(xscale="log", xlim=(least, greatest), ylim=(len(cases) - 0.5, -0.5), title=title)
    axes.axvspan(least, 1, color="#fbe9e7", zorder=0)
    axes.axvline(1, color="#444", linewidth=1)
    axes.set_yticks(range(len(cases)), cases)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:g}×"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e4e4e4")
    canvas.legend(loc="outside lower center", ncols=len(data_sets), frameon=False)
    # Text stays text, and the same figures give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "rd_index"}):
        canvas.savefig(path, metadata={"Date": None})
