"""Lookups as of an instant, as a prepared statement, beside GiST."""

import math
import time
from collections.abc import Mapping

from bench import BenchError
from bench.application.answers import Answers
from bench.application.building import build_all, index
from bench.application.scenarios.twins import GIST, METHODS
from bench.application.sources import KEYS
from bench.application.stage import PREPARED, Stage
from bench.datasets import SHORT
from bench.indexes import Index, Table
from bench.plans import plan_nodes, scans_of
from bench.report import Figure, number

LOOKUPS = 2000
LEAD_WITH_KEY, LEAD_WITHOUT = 2, 3
# What is selected, and `plan_cache_mode`. By default the server may plan each execution anew.
VARIANTS = {
    "whole rows": ("*", "auto"),
    "whole rows, generic plan": ("*", "force_generic_plan"),
    "index-only, generic plan": ("period", "force_generic_plan"),
}
# The server decides on a generic plan after five executions.
SETTLING_EXECUTIONS = 6
# PL/pgSQL keeps the plans of its statements as PREPARE does, and adds no round trip.
FUNCTION = """
    CREATE OR REPLACE FUNCTION look_up() RETURNS bigint LANGUAGE plpgsql AS $$
    DECLARE
        wanted integer;
        instant timestamp;
        count bigint;
        total bigint := 0;
    BEGIN
        FOR wanted, instant IN SELECT * FROM lookups LOOP
            PERFORM {lookup};
            GET DIAGNOSTICS count = ROW_COUNT;
            total := total + count;
        END LOOP;
        RETURN total;
    END $$"""


def measure(stage: Stage, with_key: bool) -> None:
    """With a key on the smallest size, since that GiST builds slowly; without on the largest."""
    rows = stage.sizes[0 if with_key else -1]
    case, columns = ("key and instant", "key, period") if with_key else ("instant", "period")
    condition = ("key = $1 AND " if with_key else "") + "period @> $2"
    indexes = {label: index(f"{method} ({columns})") for label, method in METHODS.items()}
    events = f"SELECT id, id % {KEYS} AS key, period FROM ({SHORT.select(rows)}) short"
    # An odd step reaches many keys.
    sample = f"""SELECT key, lower(period) + (upper(period) - lower(period)) / 2 FROM events
                 WHERE id % {rows // LOOKUPS | 1} = 0 ORDER BY hashint4(id)"""
    with stage.table("events", events) as table, stage.table("lookups", sample) as lookups:
        build_all((table, each) for each in indexes.values())
        for variant, (selected, mode) in VARIANTS.items():
            figure = Figure(f"{SHORT.name}, {rows:,} rows", f"{case}, {variant}", "µs", {})
            lookup = f"{selected} FROM events WHERE {condition}"
            _time(stage, figure, table, indexes, lookup, mode, lookups.rows)
            lead = LEAD_WITH_KEY if with_key else LEAD_WITHOUT
            stage.add(figure.must_beat(lead, [GIST]), PREPARED)
    stage.report.note("Prepared lookups run in a PL/pgSQL loop, which keeps plans as PREPARE does.")


def _time(
    stage: Stage,
    figure: Figure,
    table: Table,
    indexes: Mapping[str, Index],
    lookup: str,
    mode: str,
    lookups: int,
) -> None:
    session = stage.session
    session.run(FUNCTION.format(lookup=lookup.replace("$1", "wanted").replace("$2", "instant")))
    answers = Answers()
    for _ in range(stage.effort.rounds):
        for label, each in indexes.items():
            with session.trial({"plan_cache_mode": mode}, hidden=table.indexes_except(each)):
                figure.scans[label] = _settled_plan(table, label, lookup)
                # A changed function forgets its plans, and what they cost with the other index.
                session.run("ALTER FUNCTION look_up() VOLATILE; SELECT look_up()")
                started = time.perf_counter()
                found = session.value("SELECT look_up()")
                taken = (time.perf_counter() - started) * 1e6 / lookups
            answers.check("rows", label, found, lookup)
            figure.values[label] = min(taken, figure.values.get(label) or math.inf)
            figure.batch = f"{lookups:,} × {number(found / lookups)}"


def _settled_plan(table: Table, label: str, lookup: str) -> str:
    session = table.session
    execute = "EXECUTE lookup({}, '{}')".format(*session.row("SELECT * FROM lookups LIMIT 1"))
    session.run(f"DEALLOCATE ALL; PREPARE lookup (integer, timestamp) AS SELECT {lookup}")
    session.run(";".join([execute] * SETTLING_EXECUTIONS))
    plan = session.explain(execute)["Plan"]
    if not any("Index Name" in node for node in plan_nodes(plan)):
        raise BenchError(f"the lookup does not use {label}")
    is_generic = session.value("SELECT generic_plans > 0 FROM pg_prepared_statements")
    return scans_of(plan, table.name) + ("" if is_generic else ", planned each time")
