"""The effect of `s` and of the dimension order."""

from bench.context import Context
from bench.indexes import RDINDEX, Index
from bench.parts.queries import timing_figure
from bench.race import Contender, Race, Scan
from bench.report import OURS, Figure
from bench.workload import AS_OF, BOTH, DURATIONS, OVERLAP, store_queries


def _variant(order: str, s: int | None) -> Index:
    options = f"dimension_order = {order}" + (f", s = {s}" if s else "")
    label = order + (f", s = {s}" if s else "")
    return Index(f"{order}_{s or 'filled'}", label, f"rdindex (period) WITH ({options})")


VARIANTS = (
    _variant("duration_time", 70),
    _variant("duration_time", 300),
    _variant("time_duration", None),
    _variant("time_duration", 70),
    _variant("time_duration", 300),
)


def measure(context: Context) -> None:
    table, data = context.table, context.data.name
    default_size = table.ensure(RDINDEX).size_bytes
    for variant in VARIANTS:
        size = table.ensure(variant).size_bytes
        case = f"size with {variant.label}"
        context.add(Figure(data, case, "B/row", {OURS: size / table.rows}, default_size / size))
    for shape in context.shapes(BOTH, OVERLAP, DURATIONS, AS_OF):
        store_queries(table, context.workload.queries(shape))
        contenders = [Contender(i.label, table, i, Scan.INDEX_ONLY) for i in (RDINDEX, *VARIANTS)]
        outcome = Race(shape, False, context.selection.effort).run(contenders)
        for variant in VARIANTS:
            figure = timing_figure(
                data, f"{shape.name} with {variant.label}", outcome, variant.label
            )
            figure.ratio = outcome.microseconds[OURS] / outcome.microseconds[variant.label]
            context.add(figure)
    for variant in VARIANTS:
        table.drop(variant)
    context.report.note(
        'Cases "with" options are index-only scans, and their ratio is to the defaults.'
    )
