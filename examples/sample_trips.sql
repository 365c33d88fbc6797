-- Rows for the recipes with two columns: a trip every five minutes, of up to ten hours. A few are under way.
INSERT INTO trips (started_at, ended_at)
SELECT departure, CASE WHEN n % 1000 <> 0 THEN departure + (1 + n * 7919 % 600) * interval '1 minute' END
FROM generate_series(1, 50000) AS n,
     LATERAL (SELECT timestamptz '2025-12-01 00:00+00' + n * interval '5 minutes') AS d (departure);
ANALYZE trips;
