-- Rows for the recipes: 100 rooms, each booked once a week for one to seven days.
INSERT INTO bookings (room, period)
SELECT room, tstzrange(arrival, arrival + (1 + (room + week) % 7) * interval '24 hours')
FROM generate_series(0, 299) AS week,
     generate_series(1, 100) AS room,
     LATERAL (SELECT timestamptz '2024-01-01 12:00+00' + week * interval '168 hours') AS a (arrival);
ANALYZE bookings;
