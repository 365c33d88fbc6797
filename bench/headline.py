"""The few application figures that the README shows."""

from collections.abc import Sequence

from bench.application.sources import JOBS
from bench.application.stage import OPERATIONS, QUERIES
from bench.report import Figure

# By case, what a reader would call it.
HEADLINES = {
    "null-or, pair": "Rows under way at an instant, some still open",
    "overlaps, pair": "Rows in a window, by OVERLAPS",
    "overlap, pair": "Rows in a window, by start and end",
    "overlap, range": "Rows in a window, on a range column",
    "long-in-window, pair": "Long rows in a window",
    "epoch, pair": "The longest rows of all time",
    "key-overlap, pair": "One key's rows in a window",
    "first-by-start, range": "The first rows of a window, by start",
    "count-id, pair": "A count over a window",
    "sum-lengths, pair": "A sum of lengths over a window",
    "per-day, range": "A count for each day",
    "booking, integer key": "A booking under an exclusion constraint",
    "size with a uuid key": "Size with a uuid key",
    "vacuum, 1% scattered": "Vacuum after scattered deletes",
    "planning, overlap": "Planning an overlap",
}


def headlines(figures: Sequence[Figure]) -> dict[str, float]:
    """Ratios, best first. Of several orders the worst counts, and the worst query is always in."""
    on_files = {f.data for f in figures if f.section == QUERIES and not _is_on_jobs(f)}
    worst_first = sorted(
        (f for f in figures if f.section in (QUERIES, OPERATIONS) and f.data not in on_files),
        key=lambda figure: figure.ratio or 0,
    )
    ratios: dict[str, float] = {}
    queries = [figure for figure in worst_first if figure.section == QUERIES and figure.ratio]
    for figure in worst_first:
        if figure.ratio and figure.case in HEADLINES:
            ratios.setdefault(HEADLINES[figure.case], figure.ratio)
        elif figure.ratio and figure in queries[:1]:
            ratios[f"The worst of {len(queries)} queries ({figure.case})"] = figure.ratio
    return dict(sorted(ratios.items(), key=lambda item: -item[1]))


def _is_on_jobs(figure: Figure) -> bool:
    return figure.data.startswith(f"{JOBS.name},")
