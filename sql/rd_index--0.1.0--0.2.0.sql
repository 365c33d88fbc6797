\echo Use "ALTER EXTENSION rd_index UPDATE" to load this file. \quit

-- Dates and times, as keys or as a start and an end.

CREATE OPERATOR FAMILY datetime_ops USING rdindex;
COMMENT ON OPERATOR FAMILY datetime_ops USING rdindex IS 'dates and times';

CREATE OPERATOR CLASS date_ops DEFAULT FOR TYPE date USING rdindex FAMILY datetime_ops AS
    OPERATOR 20 < (date, date), OPERATOR 21 <= (date, date),
    OPERATOR 18 = (date, date), OPERATOR 23 >= (date, date), OPERATOR 22 > (date, date),
    OPERATOR 20 < (date, timestamp), OPERATOR 21 <= (date, timestamp),
    OPERATOR 18 = (date, timestamp), OPERATOR 23 >= (date, timestamp), OPERATOR 22 > (date, timestamp),
    OPERATOR 20 < (date, timestamptz), OPERATOR 21 <= (date, timestamptz),
    OPERATOR 18 = (date, timestamptz), OPERATOR 23 >= (date, timestamptz), OPERATOR 22 > (date, timestamptz);
COMMENT ON OPERATOR CLASS date_ops USING rdindex IS 'date key, start or end';

CREATE OPERATOR CLASS timestamp_ops DEFAULT FOR TYPE timestamp USING rdindex FAMILY datetime_ops AS
    OPERATOR 20 < (timestamp, date), OPERATOR 21 <= (timestamp, date),
    OPERATOR 18 = (timestamp, date), OPERATOR 23 >= (timestamp, date), OPERATOR 22 > (timestamp, date),
    OPERATOR 20 < (timestamp, timestamp), OPERATOR 21 <= (timestamp, timestamp),
    OPERATOR 18 = (timestamp, timestamp), OPERATOR 23 >= (timestamp, timestamp), OPERATOR 22 > (timestamp, timestamp),
    OPERATOR 20 < (timestamp, timestamptz), OPERATOR 21 <= (timestamp, timestamptz),
    OPERATOR 18 = (timestamp, timestamptz), OPERATOR 23 >= (timestamp, timestamptz), OPERATOR 22 > (timestamp, timestamptz);
COMMENT ON OPERATOR CLASS timestamp_ops USING rdindex IS 'timestamp key, start or end';

CREATE OPERATOR CLASS timestamptz_ops DEFAULT FOR TYPE timestamptz USING rdindex FAMILY datetime_ops AS
    OPERATOR 20 < (timestamptz, date), OPERATOR 21 <= (timestamptz, date),
    OPERATOR 18 = (timestamptz, date), OPERATOR 23 >= (timestamptz, date), OPERATOR 22 > (timestamptz, date),
    OPERATOR 20 < (timestamptz, timestamp), OPERATOR 21 <= (timestamptz, timestamp),
    OPERATOR 18 = (timestamptz, timestamp), OPERATOR 23 >= (timestamptz, timestamp), OPERATOR 22 > (timestamptz, timestamp),
    OPERATOR 20 < (timestamptz, timestamptz), OPERATOR 21 <= (timestamptz, timestamptz),
    OPERATOR 18 = (timestamptz, timestamptz), OPERATOR 23 >= (timestamptz, timestamptz), OPERATOR 22 > (timestamptz, timestamptz);
COMMENT ON OPERATOR CLASS timestamptz_ops USING rdindex IS 'timestamptz key, start or end';

-- Integers are compared by order too.

ALTER OPERATOR FAMILY integer_ops USING rdindex ADD
    OPERATOR 20 < (smallint, smallint), OPERATOR 21 <= (smallint, smallint),
    OPERATOR 23 >= (smallint, smallint), OPERATOR 22 > (smallint, smallint),
    OPERATOR 20 < (smallint, integer), OPERATOR 21 <= (smallint, integer),
    OPERATOR 23 >= (smallint, integer), OPERATOR 22 > (smallint, integer),
    OPERATOR 20 < (smallint, bigint), OPERATOR 21 <= (smallint, bigint),
    OPERATOR 23 >= (smallint, bigint), OPERATOR 22 > (smallint, bigint),
    OPERATOR 20 < (integer, smallint), OPERATOR 21 <= (integer, smallint),
    OPERATOR 23 >= (integer, smallint), OPERATOR 22 > (integer, smallint),
    OPERATOR 20 < (integer, integer), OPERATOR 21 <= (integer, integer),
    OPERATOR 23 >= (integer, integer), OPERATOR 22 > (integer, integer),
    OPERATOR 20 < (integer, bigint), OPERATOR 21 <= (integer, bigint),
    OPERATOR 23 >= (integer, bigint), OPERATOR 22 > (integer, bigint),
    OPERATOR 20 < (bigint, smallint), OPERATOR 21 <= (bigint, smallint),
    OPERATOR 23 >= (bigint, smallint), OPERATOR 22 > (bigint, smallint),
    OPERATOR 20 < (bigint, integer), OPERATOR 21 <= (bigint, integer),
    OPERATOR 23 >= (bigint, integer), OPERATOR 22 > (bigint, integer),
    OPERATOR 20 < (bigint, bigint), OPERATOR 21 <= (bigint, bigint),
    OPERATOR 23 >= (bigint, bigint), OPERATOR 22 > (bigint, bigint);
