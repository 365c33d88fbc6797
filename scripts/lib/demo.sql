-- What scripts/demo runs: the same queries on the same table, under each index in turn.

CREATE EXTENSION rd_index;

\echo Loading 1,000,000 prescriptions: ten years, mostly short courses, a few that last years.
DO 'BEGIN PERFORM setseed(0.5); END';
CREATE TABLE prescriptions (id integer, patient integer, drug text, valid_period daterange);
INSERT INTO prescriptions
SELECT id, patient, drug, daterange(first_day, first_day + days)
FROM (SELECT id,
             (random() * 100000)::integer AS patient,
             (ARRAY['amoxicillin', 'ceftriaxone', 'levofloxacin'])[1 + id % 3] AS drug,
             date '2010-01-01' + (id * 0.003652)::integer AS first_day,
             ceil(exp(7 * random() ^ 2))::integer AS days
      FROM generate_series(1, 1000000) AS id) AS generated;
VACUUM ANALYZE prescriptions;

CREATE TEMP TABLE queries (position serial, kind text, condition text);
INSERT INTO queries (kind, condition) VALUES
    ('overlap', $$valid_period && daterange('2016-06-15', '2016-07-15')$$),
    ('duration', $$valid_period @@ durationrange('360 days', '370 days', '[]')$$),
    ('overlap + duration', $$valid_period && daterange('2016-06-15', '2016-07-15')
  AND valid_period @@ durationrange('5 days', '15 days', '[]')$$);

CREATE TEMP TABLE builds (method text, seconds numeric, bytes bigint);
CREATE TEMP TABLE runs (
    method text, kind text, matches bigint, plan text, fetch_ms numeric, count_ms numeric);

CREATE FUNCTION pg_temp.best_ms(query text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    report json;
    best numeric;
BEGIN
    FOR attempt IN 1..7 LOOP
        EXECUTE 'EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) ' || query INTO report;
        best := least(best, (report -> 0 ->> 'Execution Time')::numeric);
    END LOOP;
    RETURN round(best, 2);
END $$;

CREATE FUNCTION pg_temp.plan_lines(query text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE 'EXPLAIN (COSTS OFF) ' || query;
END $$;

CREATE PROCEDURE pg_temp.measure(method text) LANGUAGE plpgsql AS $$
DECLARE
    index_name text := 'prescriptions_' || method;
    started timestamptz := clock_timestamp();
    query record;
    matches bigint;
BEGIN
    EXECUTE format('CREATE INDEX %I ON prescriptions USING %I (valid_period)', index_name, method);
    INSERT INTO builds VALUES
        (method, extract(epoch FROM clock_timestamp() - started), pg_relation_size(index_name));
    FOR query IN
        SELECT kind,
               'SELECT * FROM prescriptions WHERE ' || condition AS fetching,
               'SELECT count(*) FROM prescriptions WHERE ' || condition AS counting
        FROM queries
    LOOP
        EXECUTE query.counting INTO matches;
        INSERT INTO runs
        SELECT method, query.kind, matches, string_agg('    ' || line, E'\n'),
               pg_temp.best_ms(query.fetching), pg_temp.best_ms(query.counting)
        FROM pg_temp.plan_lines(query.fetching) AS line;
    END LOOP;
END $$;

\echo Indexing and querying with GiST.
CALL pg_temp.measure('gist');
DROP INDEX prescriptions_gist;
\echo Indexing and querying with rdindex.
CALL pg_temp.measure('rdindex');

DO $$ BEGIN
    ASSERT NOT EXISTS (SELECT FROM runs GROUP BY kind HAVING min(matches) <> max(matches)),
        'the two indexes gave different answers';
END $$;

\pset footer off
\pset tuples_only on
\pset format unaligned
SELECT format(E'\n-- %s\nSELECT * FROM prescriptions\nWHERE %s;\n\n%s', kind, condition,
              string_agg(format(E'  with %s:\n%s', method, plan), E'\n' ORDER BY method))
FROM queries JOIN runs USING (kind)
GROUP BY position, kind, condition
ORDER BY position;

\echo
\pset tuples_only off
\pset format aligned
\pset title 'Milliseconds to fetch the whole rows, and to count them (best of 7)'
SELECT kind AS query, rd.matches AS "rows",
       gist.fetch_ms AS "fetch: gist", rd.fetch_ms AS "fetch: rdindex",
       gist.count_ms AS "count: gist", rd.count_ms AS "count: rdindex"
FROM queries JOIN runs AS gist USING (kind) JOIN runs AS rd USING (kind)
WHERE gist.method = 'gist' AND rd.method = 'rdindex'
ORDER BY position;

\pset title 'Indexes'
SELECT method AS "index", pg_size_pretty(bytes) AS size, round(seconds, 2) AS "build (s)"
FROM builds
ORDER BY method;
