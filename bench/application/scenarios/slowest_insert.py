"""The slowest single insert, told apart from the machine's own pauses."""

from collections.abc import Sequence

from bench.application.figures import within
from bench.application.scenarios.twins import GIST, ON_PERIOD, check_same_rows, twin_tables
from bench.application.stage import Stage
from bench.application.tables import Order
from bench.indexes import Table
from bench.report import Figure

# Shuffled rows must outgrow the room that a build leaves before pages split.
ARRIVING_SHARE = {Order.TIME: 0.1, Order.SHUFFLED: 0.15}
STRETCH = 1000
TURNS = 10
TIMES_GIST = 4

# Returns the slowest INSERT of each stretch of the arrivals.
FUNCTION = """
    CREATE FUNCTION pg_temp.insert_{table}(first bigint, last bigint) RETURNS float8[]
    LANGUAGE plpgsql AS $$
    DECLARE
        arrival record;
        started timestamptz;
        took float8;
        slowest float8[];
    BEGIN
        FOR arrival IN SELECT * FROM arrivals WHERE stretch BETWEEN first AND last ORDER BY turn
        LOOP
            started := clock_timestamp();
            INSERT INTO {table} VALUES (arrival.id, arrival.period);
            took := date_part('epoch', clock_timestamp() - started);
            slowest[arrival.stretch] := greatest(slowest[arrival.stretch], took);
        END LOOP;
        RETURN slowest;
    END $$"""


def recurring_worst(runs: Sequence[Sequence[float]]) -> float:
    """The slowest insert that shows in the same stretch of every run.

    An index's own work recurs there, and a pause of the scheduler or the file system does not.
    Single rows cannot be matched: GiST breaks ties at random, which moves its splits a little.
    """
    return float(max(min(stretch) for stretch in zip(*runs, strict=True)))


def measure(stage: Stage, data: str, source: Table, order: Order) -> None:
    present = source.rows - int(source.rows * ARRIVING_SHARE[order])
    ranked = f"""SELECT id, tstzrange(started_at, ended_at) AS period,
                        row_number() OVER (ORDER BY {order.sort_key}) - 1 - {present} AS turn
                 FROM {source.name}"""
    arrivals = f"SELECT *, (turn / {STRETCH})::integer AS stretch FROM ranked WHERE turn >= 0"
    runs: dict[str, list[list[float]]] = {}
    with stage.table("ranked", ranked), stage.table("arrivals", arrivals) as arriving:
        stretches = -(-arriving.rows // STRETCH)
        for number in range(stage.effort.rounds):
            base = "SELECT id, period FROM ranked WHERE turn < 0"
            with twin_tables(stage, base, ON_PERIOD) as tables:
                for label, slowest in _insert(stage, tables, stretches).items():
                    runs.setdefault(label, []).append(slowest)
                if number == 0:
                    check_same_rows(tables)
    recurring = {label: recurring_worst(each) * 1e3 for label, each in runs.items()}
    figure = Figure(data, "slowest-insert", "ms", dict(recurring), batch=f"{arriving.rows:,} × 1")
    stage.add(within(figure, TIMES_GIST, GIST))
    raw = {label: max(map(max, each)) * 1e3 for label, each in runs.items()}
    stage.add(Figure(data, "slowest-insert, pauses included", "ms", dict(raw)).compare())


def _insert(stage: Stage, tables: dict[str, Table], stretches: int) -> dict[str, list[float]]:
    slowest: dict[str, list[float]] = {label: [] for label in tables}
    step = -(-stretches // TURNS)
    with stage.server.connect() as writer:
        for table in tables.values():
            writer.run(FUNCTION.format(table=table.name))
            # The first insert of a session loads the library and fills the caches.
            with writer.trial({}):
                writer.run(f"INSERT INTO {table.name} VALUES (NULL, 'empty')")
        for first in range(0, stretches, step):
            for label, table in tables.items():
                call = f"SELECT pg_temp.insert_{table.name}({first}, {first + step - 1})"
                slowest[label] += writer.value(call)
    return slowest
