"""Equality keys beside btree_gist: look-ups, size, and inserts under an exclusion constraint."""

from contextlib import ExitStack

from bench.context import Context
from bench.datasets import FILE_TABLE, FileSet
from bench.indexes import BTREE_GIST, KEYED_RDINDEX, Table
from bench.parts.inserts import ROUNDS, insert_in_rounds, time_figure
from bench.parts.queries import Comparison
from bench.report import Figure
from bench.workload import KEYED_AS_OF, KEYED_BOTH, KEYED_OVERLAP, Shape, Workload, store_queries

TIMES_FASTER = 2
TIMES_SMALLER = 3
INSERTED_SHARE = 0.3
INDEXES = (KEYED_RDINDEX, BTREE_GIST)


def measure(context: Context) -> None:
    if isinstance(context.data, FileSet):
        _measure_file(context, context.data)
    else:
        _measure_generated(context)


def _measure_file(context: Context, data: FileSet) -> None:
    context.report.note(
        "Keyed cases on a file use it unscaled; text keys are also tried numbered. Under the "
        f"exclusion constraint, the latest {INSERTED_SHARE:.0%} of the rows that do not conflict "
        "arrive in time order."
    )
    keys = {"integer": "key"}
    if not data.has_integer_keys:
        keys = {"text": "key", "integer": "dense_rank() OVER (ORDER BY key)::integer"}
    for key_type, key in keys.items():
        name = f"{data.name}, {key_type} key"
        select = f"""SELECT id, {key} AS key, period FROM {FILE_TABLE}
                     WHERE id < {context.table.rows} ORDER BY id"""
        with context.scratch_table("keyed", select) as table:
            shapes = context.shapes(KEYED_OVERLAP, KEYED_AS_OF)
            figures = _look_ups(context, name, table, shapes, in_index=key_type == "integer")
            for figure in figures:
                context.add(figure.must_beat(TIMES_FASTER))
            context.add(_size(name, table).must_beat(TIMES_SMALLER))
            context.add(_exclusion_inserts(context, name, table).must_beat(TIMES_FASTER))


def _measure_generated(context: Context) -> None:
    """The two extremes: a few rows for each of many keys, and a few keys with many rows each."""
    source = context.table
    for keys, shape in ((source.rows // 4, KEYED_AS_OF), (4, KEYED_BOTH)):
        name = f"{context.data.name}, {keys:,} keys"
        select = f"SELECT id, floor(random() * {keys})::integer AS key, period FROM {source.name}"
        with context.scratch_table("keyed", select) as table:
            for figure in _look_ups(context, name, table, context.shapes(shape), in_index=True):
                context.add(figure)
            context.add(_size(name, table))


def _look_ups(
    context: Context, name: str, table: Table, shapes: list[Shape], in_index: bool
) -> list[Figure]:
    """`in_index` is false for keys stored as a hash, which only the heap can confirm."""
    for index in INDEXES:
        table.ensure(index)
    workload = Workload(table)
    figures = []
    for shape in shapes:
        store_queries(table, workload.queries(shape))
        comparison = Comparison(context, name, table, shape, KEYED_RDINDEX, [BTREE_GIST])
        figures.append(comparison.whole_rows())
        if in_index:
            counting = comparison.counting(index_only=True, count_scan=True)
            figures += [comparison.index_only(counting), comparison.count(counting)]
    return figures


def _size(name: str, table: Table) -> Figure:
    sizes = {index.label: table.ensure(index).size_bytes / table.rows for index in INDEXES}
    return Figure(name, "size", "B/row", dict(sizes)).compare()


def _exclusion_inserts(context: Context, name: str, source: Table) -> Figure:
    # Real data holds some double bookings. Keep the rows that start after all earlier ones end.
    bookable = f"""
        SELECT id, key, period, percent_rank() OVER (ORDER BY lower(period), id) AS age
        FROM (SELECT *, max(coalesce(upper(period), 'infinity')) OVER earlier AS taken_until
              FROM {source.name} WHERE NOT isempty(period)
              WINDOW earlier AS (PARTITION BY key ORDER BY lower(period), id
                                 ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)) ordered
        WHERE taken_until IS NULL OR taken_until <= lower(period)"""
    rows = f"SELECT id, key, period FROM bookable WHERE age {{}} {1 - INSERTED_SHARE} ORDER BY age"
    with ExitStack() as stack:
        stack.enter_context(context.scratch_table("bookable", bookable))
        tables = {}
        for index in INDEXES:
            table = stack.enter_context(
                context.scratch_table(f"into_{index.name}", rows.format("<"))
            )
            method = index.definition.split()[0]
            table.session.run(
                f"ALTER TABLE {table.name} ADD CONSTRAINT {table.index_name(index)} "
                f"EXCLUDE USING {method} (key WITH =, period WITH &&)"
            )
            table.session.run(f"SELECT pg_prewarm('{table.index_name(index)}')")
            tables[index.label] = table
        totals = insert_in_rounds(context, tables, rows.format(">="), writers=[1] * ROUNDS)
    return time_figure(name, "insert under EXCLUDE", totals[1])
