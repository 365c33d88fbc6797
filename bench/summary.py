"""Saved figures as tables for a reader: one question to a table, one figure to a cell."""

from collections.abc import Sequence
from dataclasses import replace

from bench.application.choice import GROUPS
from bench.application.stage import OPERATIONS, QUERIES
from bench.report import OURS, Figure, cell, markdown_table, number

# With more rivals than this, a table shows only the best of each row.
MOST_RIVALS = 4
MOST_DATA_COLUMNS = 8
MODES = ("index-only", "whole rows", "count(*)", "pages read")
UNITS = {"µs/row": "µs a row", "ns/row": "ns a row", "B/row": "bytes a row"}


def plain_tables(figures: Sequence[Figure]) -> str:
    by_heading: dict[str, list[Figure]] = {}
    for figure in figures:
        heading = f"{_question(figure)} ({UNITS.get(figure.unit, figure.unit)})"
        by_heading.setdefault(heading[0].upper() + heading[1:], []).append(figure)
    return "\n\n".join(_section(heading, alike) for heading, alike in by_heading.items())


def _question(figure: Figure) -> str:
    first, *_, last = figure.case.split(", ") * 2
    if figure.section == QUERIES:
        group = next((group for group, names in GROUPS.items() if first in names), "others")
        return f"{QUERIES}: {group}, on {figure.data}"
    if figure.section == OPERATIONS:
        return first
    return figure.section or (f"queries, {last}" if last in MODES else first)


def _section(heading: str, figures: Sequence[Figure]) -> str:
    data = list(dict.fromkeys(figure.data for figure in figures))
    rivals = list(dict.fromkeys(label for f in figures for label in f.values if label != OURS))
    if not rivals and len(data) <= MOST_DATA_COLUMNS:
        table = _by_data(figures, data)
    else:
        table = _by_index(figures, rivals)
    on_data = f"On {data[0]}.\n\n" if rivals and len(data) == 1 and data[0] not in heading else ""
    return f"### {heading}\n\n{on_data}{table}"


def _by_data(figures: Sequence[Figure], data: Sequence[str]) -> str:
    cells = {(figure.case, figure.data): cell(figure, OURS) for figure in figures}
    cases = dict.fromkeys(figure.case for figure in figures)
    return markdown_table(
        ["case", *(f"{each}:" for each in data)],
        ([case, *(cells.get((case, each), "") for each in data)] for case in cases),
    )


def _by_index(figures: Sequence[Figure], rivals: Sequence[str]) -> str:
    columns = {"data": [f.data for f in figures]} if len({f.data for f in figures}) > 1 else {}
    columns["case"] = [f.case for f in figures]
    columns["rows:"] = [f.batch.partition(" × ")[2] for f in figures]
    columns[f"{OURS}:"] = [cell(f, OURS) for f in figures]
    if len(rivals) <= MOST_RIVALS:
        columns |= {f"{rival}:": [cell(f, rival) for f in figures] for rival in rivals}
    else:
        columns["best rival:"] = [cell(f, f.best_peer or "") for f in figures]
        columns["which"] = [f"`{f.best_peer}`" if f.best_peer else "" for f in figures]
    # A saved ratio may be to the rival that a target names, and not to the best.
    ratios = [f.ratio and replace(f).compare().ratio for f in figures]
    columns["times better:"] = [number(ratio) if ratio else "" for ratio in ratios]
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return markdown_table(list(shown), zip(*shown.values(), strict=True))
