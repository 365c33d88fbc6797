"""One definition by rdindex and by GiST, on twin tables: its size, queries and inserts."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from bench.application import figures
from bench.application.answers import Answers
from bench.application.building import NOT_SUPPORTED, REFUSALS, on_all_cores, settle
from bench.application.contest import BATCHES, Contest, Entrant
from bench.application.scenarios.constrained import fill
from bench.application.scenarios.definition_kinds import ROOMS, Definition
from bench.application.scenarios.twins import GIST, METHODS
from bench.application.stage import DEFINITIONS, Stage
from bench.indexes import Table
from bench.report import OURS, Figure

# Of --rows: GiST takes long to build these.
SMALLER = 5
ONE_HELD_IN = 40
INSERT_ROUNDS = 4
COMMON_VALUES = {
    "room": "room",
    "t": "s + (e - s) / 4",
    "week": "tstzrange(s, s + interval '7 days')",
}


def measure(stage: Stage, kind: Definition) -> None:
    if kind.setup:
        stage.session.run(kind.setup)
    rows = f"SELECT id, {kind.columns} FROM stays"
    with (
        stage.table("stays", _stays(stage.rows // SMALLER)),
        stage.table("unconstrained", f"{rows} WHERE NOT is_held") as source,
        stage.table("held", f"{rows} WHERE is_held ORDER BY hashint4(id)") as held,
        _tables(stage, kind) as tables,
    ):
        size = "SELECT pg_indexes_size('{}')::float8"
        sizes = {
            k: stage.session.value(size.format(t.name)) / source.rows for k, t in tables.items()
        }
        figure = _figure(kind, "size", "B/row", sizes)
        if kind.size_share:
            figures.within(figure, kind.size_share, GIST)
        stage.add(figure, DEFINITIONS)
        statements = _statements(stage, kind)
        for name, batch in statements.items():
            lead = kind.instant_lead if name.endswith("instant") else None
            figure = _query(stage, kind, name, tables, batch)
            stage.add(figure.must_beat(lead or figures.LEVEL), DEFINITIONS)
        figure = _figure(kind, "insert", "µs/row", _insert(tables, held))
        if OURS in tables:
            index = f"{tables[OURS].name}_index"
            stage.session.run(f"SELECT rdindex_check('{index}', heapallindexed => true)")
        stage.add(figure.must_beat(figures.LEVEL), DEFINITIONS)


def _stays(rows: int) -> str:
    """One for each room and day. Those that are held back arrive after the build."""
    return f"""
        SELECT id, room, day, s, s + (0.5 + 15 * random()) * interval '1 h' AS e,
               random() * {ONE_HELD_IN} < 1 OR id = 0 AS is_held
        FROM (SELECT id, id % {ROOMS} AS room, day,
                     day::timestamptz + random() * interval '8 h' AS s
              FROM generate_series(0, {rows - 1}) id,
                   LATERAL (SELECT date '2020-01-01' + id / {ROOMS} AS day) days OFFSET 0) starts"""


@contextmanager
def _tables(stage: Stage, kind: Definition) -> Iterator[dict[str, Table]]:
    """Leaves out rdindex's table if it refuses the definition."""
    with ExitStack() as stack:
        tables = {}
        for label, method in METHODS.items():
            name = f"with_{method}"
            table = stack.enter_context(stage.table(name, "SELECT * FROM unconstrained LIMIT 0"))
            head = (
                f"ALTER TABLE {name} ADD CONSTRAINT {name}_index EXCLUDE"
                if kind.is_constraint
                else f"CREATE INDEX {name}_index ON {name}"
            )
            try:
                stage.session.run(f"{head} USING {method} {kind.definition}")
                tables[label] = table
            except REFUSALS:
                if label != OURS:
                    raise
        on_all_cores(lambda table: fill(table, kind.is_constraint), tables.values())
        settle(tables.values())
        yield tables


def _figure(kind: Definition, case: str, unit: str, values: Mapping[str, float]) -> Figure:
    absent = {} if OURS in values else {OURS: NOT_SUPPORTED}
    return Figure(kind.name, case, unit, {OURS: None, **values}, absent=absent).compare()


def _statements(stage: Stage, kind: Definition) -> dict[str, list[str]]:
    """Each asks about a stored row, and still names `<table>`."""
    values = {**COMMON_VALUES, **kind.values}
    literals = ", ".join(f"quote_literal({value})" for value in values.values())
    sample = stage.session.rows(
        f"SELECT {literals} FROM stays WHERE NOT is_held ORDER BY hashint4(id) LIMIT {max(BATCHES)}"
    )
    return {
        name: [
            f"SELECT {kind.selected} FROM <table> WHERE "
            + condition.format(**dict(zip(values, row, strict=True)))
            for row in sample
        ]
        for name, condition in kind.conditions.items()
    }


def _query(
    stage: Stage, kind: Definition, name: str, tables: Mapping[str, Table], batch: list[str]
) -> Figure:
    entrants = {
        label: Entrant(label, table, [], [sql.replace("<table>", table.name) for sql in batch])
        for label, table in tables.items()
    }
    ours = entrants.get(OURS)
    Contest(stage.effort).run([ours] if ours else [], [entrants[GIST]])
    # A contest compares only the answers from one table.
    answers = Answers()
    for label, entrant in entrants.items():
        for number, lines in enumerate(entrant.answers):
            answers.check((number, "rows"), label, sorted(lines), batch[number])
        for number, count in enumerate(entrant.counts):
            answers.check((number, "count"), label, count, batch[number])
    return figures.timing(kind.name, name, ours, [entrants[GIST]])


def _insert(tables: Mapping[str, Table], held: Table) -> dict[str, float]:
    """Microseconds a row. Every round counts: the best one would hide the cost of splits."""
    seconds = dict.fromkeys(tables, 0.0)
    for number in range(INSERT_ROUNDS):
        for label, table in tables.items():
            started = time.perf_counter()
            table.session.run(
                f"INSERT INTO {table.name} SELECT * FROM held WHERE id % {INSERT_ROUNDS} = {number}"
            )
            seconds[label] += time.perf_counter() - started
    return {label: taken * 1e6 / held.rows for label, taken in seconds.items()}
