"""Queries that an index can slow down just by being there."""

from bench.application import figures
from bench.application.building import build_all, index
from bench.application.contest import FAIR_BATCH, Contest, Entrant
from bench.application.rivals import NO_INDEX
from bench.application.stage import ESTIMATES, Stage
from bench.application.timeline import position
from bench.indexes import KEYED_RDINDEX, RDINDEX
from bench.report import OURS

REPLACED = "count scan off"
STALE_TOLERANCE = 1.5
MOMENTS = 500
ROWS_A_DAY = 1000


def stale_count(stage: Stage) -> None:
    """Updates have touched every page since the vacuum that the planner's statistics are from."""
    rows = f"""SELECT id, int8range(s, s + 60) AS period, md5(id::text) || md5('') AS note
               FROM (SELECT id, (random() * 1e7)::int8 AS s
                     FROM generate_series(1, {stage.rows}) id) starts"""
    statements = ["SELECT count(*) FROM visits"]
    with stage.table("visits", rows) as table:
        build_all([(table, RDINDEX)])
        stage.session.run("UPDATE visits SET note = 'seen' WHERE id % 20 = 0")
        ours = Entrant(OURS, table, [RDINDEX], statements)
        rivals = [
            Entrant(REPLACED, table, [RDINDEX], statements, {"rdindex.enable_count_scan": "off"}),
            Entrant(NO_INDEX.label, table, [], statements),
        ]
        Contest(stage.effort).run([ours], rivals, named=[REPLACED])
    figure = figures.timing(table.name, "stale-count", ours, rivals)
    # Without the count scan, the planner may still be misled into an index-only scan.
    stage.add(figures.within(figure, STALE_TOLERANCE, figure.best_peer or REPLACED))


def join_without_key(stage: Stage) -> None:
    """The only index leads with a key that the join does not name."""
    rentals = f"""SELECT id, id % 20000 AS key, repeat('x', 100) AS note,
                         int8range(id, id + 1 + (random() * 3000)::integer) AS period
                  FROM generate_series(1, {stage.rows}) id"""
    moments = f"""SELECT i * {stage.rows // MOMENTS}::int8 AS t
                  FROM generate_series(1, {MOMENTS}) i"""
    statements = ["SELECT sum(id) FROM moments JOIN rentals ON upper(period) = t"]
    with stage.table("rentals", rentals) as table, stage.table("moments", moments):
        build_all([(table, KEYED_RDINDEX)])
        ours = Entrant(OURS, table, [KEYED_RDINDEX], statements)
        rivals = [Entrant(NO_INDEX.label, table, [], statements)]
        Contest(stage.effort).run([ours], rivals)
    figure = figures.timing(table.name, "join-without-key", ours, rivals)
    stage.add(figures.must_lead(figure, figures.LEVEL, [NO_INDEX.label], NO_INDEX.label))


def repeated_start(stage: Stage) -> None:
    """The estimate for an equality on a start that a thousand rows share."""
    rows = f"""SELECT id, daterange(day, day + 1 + id % 7) AS period
               FROM generate_series(0, {stage.rows - 1}) id,
                    LATERAL (SELECT date '2020-01-01' + id / {ROWS_A_DAY} AS day) days"""
    days = [int(position(n) * (stage.rows // ROWS_A_DAY)) for n in range(FAIR_BATCH)]
    statements = [
        f"SELECT * FROM shifts WHERE lower(period) = date '2020-01-01' + {d}" for d in days
    ]
    btree = index("btree (lower(period))")
    with stage.table("shifts", rows) as table:
        build_all([(table, RDINDEX), (table, btree)])
        ours = Entrant(OURS, table, [RDINDEX], statements)
        rival = Entrant(btree.label, table, [btree], statements)
        Contest(stage.effort).run([ours], [rival])
    stage.add(figures.estimate(table.name, "repeated-start", ours, rival), ESTIMATES)
