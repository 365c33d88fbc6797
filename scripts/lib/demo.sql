-- What scripts/demo runs: the same queries on the same table, under each index in turn.

CREATE EXTENSION rd_index;

CREATE TEMP TABLE queries (position serial, relation text, kind text, query text);
CREATE TEMP TABLE builds (relation text, method text, seconds numeric, bytes bigint);
CREATE TEMP TABLE runs (position integer, method text, answer text, plan text, ms numeric);

CREATE FUNCTION pg_temp.best_ms(query text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    report json;
    best numeric;
BEGIN
    FOR attempt IN 1..5 LOOP
        EXECUTE 'EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) ' || query INTO report;
        best := least(best, (report -> 0 ->> 'Planning Time')::numeric + (report -> 0 ->> 'Execution Time')::numeric);
    END LOOP;
    RETURN round(best, 2);
END $$;

CREATE FUNCTION pg_temp.plan_lines(query text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE 'EXPLAIN (COSTS OFF) ' || query;
END $$;

-- A digest of the rows, in whatever order they come.
CREATE FUNCTION pg_temp.answer(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    digest text;
BEGIN
    EXECUTE format('SELECT md5(string_agg(found::text, '''' ORDER BY found::text)) FROM (%s) AS found', query) INTO digest;
    ASSERT digest IS NOT NULL, 'no rows from ' || query;
    RETURN digest;
END $$;

CREATE PROCEDURE pg_temp.measure(table_name text, method text, columns text) LANGUAGE plpgsql AS $$
DECLARE
    index_name text := table_name || '_' || method;
    started timestamptz := clock_timestamp();
BEGIN
    EXECUTE format('CREATE INDEX %I ON %I USING %I (%s)', index_name, table_name, method, columns);
    INSERT INTO builds VALUES
        (table_name, method, extract(epoch FROM clock_timestamp() - started), pg_relation_size(index_name));
    INSERT INTO runs
    SELECT position, method, pg_temp.answer(query),
           (SELECT string_agg('    ' || line, E'\n') FROM pg_temp.plan_lines(query) AS line), pg_temp.best_ms(query)
    FROM queries WHERE relation = table_name;
END $$;

DO 'BEGIN PERFORM setseed(0.5); END';

\echo Loading 1,000,000 trips with a start and an end: two years, mostly minutes long, a few that last days.
CREATE TABLE trips (id integer PRIMARY KEY, driver integer, started_at timestamp, ended_at timestamp);
INSERT INTO trips
SELECT id, driver, started_at, started_at + minutes * interval '1 minute'
FROM (SELECT id,
             (random() * 1000)::integer AS driver,
             timestamp '2025-01-01' + id * interval '63 seconds' AS started_at,
             ceil(5 * exp(7 * random() ^ 3))::integer AS minutes
      FROM generate_series(1, 1000000) AS id) AS generated;
VACUUM ANALYZE trips;

INSERT INTO queries (relation, kind, query) VALUES
    ('trips', 'under way on one day', $$SELECT * FROM trips
WHERE started_at < '2026-04-02' AND ended_at > '2026-04-01'$$),
    ('trips', 'over 3 days long, in a month', $$SELECT * FROM trips
WHERE started_at < '2026-05-01' AND ended_at > '2026-04-01' AND ended_at - started_at > '3 days'$$),
    ('trips', 'the 10 longest', $$SELECT * FROM trips
ORDER BY ended_at - started_at DESC, id LIMIT 10$$),
    ('trips', 'totals of a month', $$SELECT count(*), avg(ended_at - started_at) FROM trips
WHERE started_at < '2026-05-01' AND ended_at > '2026-04-01'$$);

-- The end comes first, which suits a B-tree better for windows in the later half of the table.
\echo Indexing and querying with a B-tree.
CALL pg_temp.measure('trips', 'btree', 'ended_at, started_at');
DROP INDEX trips_btree;
\echo Indexing and querying with rdindex.
CALL pg_temp.measure('trips', 'rdindex', 'started_at, ended_at');

\echo Loading 500,000 bookings with a range: ten years, mostly short stays, a few that last a year.
CREATE TABLE bookings (id integer, room integer, stay daterange);
INSERT INTO bookings
SELECT id, room, daterange(first_day, first_day + days)
FROM (SELECT id,
             (random() * 10000)::integer AS room,
             date '2017-01-01' + (id * 0.007304)::integer AS first_day,
             ceil(exp(6 * random() ^ 2))::integer AS days
      FROM generate_series(1, 500000) AS id) AS generated;
VACUUM ANALYZE bookings;

INSERT INTO queries (relation, kind, query) VALUES
    ('bookings', 'overlapping a week', $$SELECT * FROM bookings
WHERE stay && '[2026-06-15,2026-06-22)'$$),
    ('bookings', 'and 5 to 15 days long', $$SELECT * FROM bookings
WHERE stay && '[2026-06-15,2026-06-22)' AND stay @@ durationrange('5 days', '15 days')$$),
    ('bookings', 'count of a year', $$SELECT count(*) FROM bookings
WHERE stay && '[2026-01-01,2027-01-01)'$$);

\echo Indexing and querying with GiST.
CALL pg_temp.measure('bookings', 'gist', 'stay');
DROP INDEX bookings_gist;
\echo Indexing and querying with rdindex.
CALL pg_temp.measure('bookings', 'rdindex', 'stay');

DO $$ BEGIN
    ASSERT NOT EXISTS (SELECT FROM runs GROUP BY position HAVING min(answer) <> max(answer)),
        'two indexes gave different answers';
END $$;

\pset footer off
\pset tuples_only on
\pset format unaligned
SELECT format(E'\n-- %s: %s\n%s;\n\n%s', relation, kind, query,
              string_agg(format(E'  with %s:\n%s', method, plan), E'\n' ORDER BY method))
FROM queries JOIN runs USING (position)
GROUP BY position, relation, kind, query
ORDER BY position;

\echo
\echo Each query gave the same rows under both indexes.
\echo
\pset tuples_only off
\pset format aligned
\pset title 'Milliseconds to plan and run (best of 5)'
SELECT relation AS "table", kind AS query, rival.method AS beside, rival.ms AS "with that", ours.ms AS "with rdindex"
FROM queries JOIN runs AS rival USING (position) JOIN runs AS ours USING (position)
WHERE rival.method <> 'rdindex' AND ours.method = 'rdindex'
ORDER BY position;

\pset title 'Indexes'
SELECT relation AS "table", method AS "index", pg_size_pretty(bytes) AS size, round(seconds, 2) AS "build (s)"
FROM builds
ORDER BY relation DESC, method;
