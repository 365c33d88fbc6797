\echo Use "ALTER EXTENSION rd_index UPDATE" to load this file. \quit

COMMENT ON EXTENSION rd_index IS 'index access method for rows with a start and an end: overlap, duration, or both';

-- The library of 0.1.0 would misread the operators below. It has no function of this name, so it fails instead.

CREATE OR REPLACE FUNCTION rdindex_handler(internal) RETURNS index_am_handler
    AS 'MODULE_PATHNAME', 'rdindex_handler_2' LANGUAGE c STRICT;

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

-- `<>`, for exclusion constraints above all.

ALTER OPERATOR FAMILY integer_ops USING rdindex ADD
    OPERATOR 19 <> (smallint, smallint), OPERATOR 19 <> (smallint, integer), OPERATOR 19 <> (smallint, bigint),
    OPERATOR 19 <> (integer, smallint), OPERATOR 19 <> (integer, integer), OPERATOR 19 <> (integer, bigint),
    OPERATOR 19 <> (bigint, smallint), OPERATOR 19 <> (bigint, integer), OPERATOR 19 <> (bigint, bigint);

ALTER OPERATOR FAMILY datetime_ops USING rdindex ADD
    OPERATOR 19 <> (date, date), OPERATOR 19 <> (date, timestamp), OPERATOR 19 <> (date, timestamptz),
    OPERATOR 19 <> (timestamp, date), OPERATOR 19 <> (timestamp, timestamp), OPERATOR 19 <> (timestamp, timestamptz),
    OPERATOR 19 <> (timestamptz, date), OPERATOR 19 <> (timestamptz, timestamp), OPERATOR 19 <> (timestamptz, timestamptz);

ALTER OPERATOR FAMILY text_ops USING rdindex ADD OPERATOR 19 <> (text, text);

-- Other types of fixed width, which are stored exactly. So is a uuid: only page format 1 uses its hash.

ALTER OPERATOR FAMILY bool_ops USING rdindex ADD
    OPERATOR 20 < (boolean, boolean), OPERATOR 21 <= (boolean, boolean), OPERATOR 23 >= (boolean, boolean),
    OPERATOR 22 > (boolean, boolean), OPERATOR 19 <> (boolean, boolean);

ALTER OPERATOR FAMILY enum_ops USING rdindex ADD
    OPERATOR 20 < (anyenum, anyenum), OPERATOR 21 <= (anyenum, anyenum), OPERATOR 23 >= (anyenum, anyenum),
    OPERATOR 22 > (anyenum, anyenum), OPERATOR 19 <> (anyenum, anyenum);

ALTER OPERATOR FAMILY uuid_ops USING rdindex ADD
    OPERATOR 20 < (uuid, uuid), OPERATOR 21 <= (uuid, uuid), OPERATOR 23 >= (uuid, uuid),
    OPERATOR 22 > (uuid, uuid), OPERATOR 19 <> (uuid, uuid);

CREATE OPERATOR CLASS time_ops DEFAULT FOR TYPE time USING rdindex AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>;
COMMENT ON OPERATOR CLASS time_ops USING rdindex IS 'time key';
COMMENT ON OPERATOR FAMILY time_ops USING rdindex IS 'time key';

CREATE OPERATOR CLASS timetz_ops DEFAULT FOR TYPE timetz USING rdindex AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>;
COMMENT ON OPERATOR CLASS timetz_ops USING rdindex IS 'timetz key';
COMMENT ON OPERATOR FAMILY timetz_ops USING rdindex IS 'timetz key';

CREATE OPERATOR CLASS interval_ops DEFAULT FOR TYPE interval USING rdindex AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>;
COMMENT ON OPERATOR CLASS interval_ops USING rdindex IS 'interval key';
COMMENT ON OPERATOR FAMILY interval_ops USING rdindex IS 'interval key';

CREATE OPERATOR CLASS money_ops DEFAULT FOR TYPE money USING rdindex AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>;
COMMENT ON OPERATOR CLASS money_ops USING rdindex IS 'money key';
COMMENT ON OPERATOR FAMILY money_ops USING rdindex IS 'money key';

CREATE OPERATOR CLASS oid_ops DEFAULT FOR TYPE oid USING rdindex AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>;
COMMENT ON OPERATOR CLASS oid_ops USING rdindex IS 'oid key';
COMMENT ON OPERATOR FAMILY oid_ops USING rdindex IS 'oid key';

CREATE OPERATOR CLASS macaddr_ops DEFAULT FOR TYPE macaddr USING rdindex AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>;
COMMENT ON OPERATOR CLASS macaddr_ops USING rdindex IS 'macaddr key';
COMMENT ON OPERATOR FAMILY macaddr_ops USING rdindex IS 'macaddr key';

CREATE OPERATOR CLASS macaddr8_ops DEFAULT FOR TYPE macaddr8 USING rdindex AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>;
COMMENT ON OPERATOR CLASS macaddr8_ops USING rdindex IS 'macaddr8 key';
COMMENT ON OPERATOR FAMILY macaddr8_ops USING rdindex IS 'macaddr8 key';

CREATE OPERATOR FAMILY float_ops USING rdindex;
COMMENT ON OPERATOR FAMILY float_ops USING rdindex IS 'floating-point keys';

CREATE OPERATOR CLASS float4_ops DEFAULT FOR TYPE float4 USING rdindex FAMILY float_ops AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>,
    OPERATOR 20 < (float4, float8), OPERATOR 21 <= (float4, float8), OPERATOR 18 = (float4, float8),
    OPERATOR 23 >= (float4, float8), OPERATOR 22 > (float4, float8), OPERATOR 19 <> (float4, float8);
COMMENT ON OPERATOR CLASS float4_ops USING rdindex IS 'float4 key';

CREATE OPERATOR CLASS float8_ops DEFAULT FOR TYPE float8 USING rdindex FAMILY float_ops AS
    OPERATOR 20 <, OPERATOR 21 <=, OPERATOR 18 =, OPERATOR 23 >=, OPERATOR 22 >, OPERATOR 19 <>,
    OPERATOR 20 < (float8, float4), OPERATOR 21 <= (float8, float4), OPERATOR 18 = (float8, float4),
    OPERATOR 23 >= (float8, float4), OPERATOR 22 > (float8, float4), OPERATOR 19 <> (float8, float4);
COMMENT ON OPERATOR CLASS float8_ops USING rdindex IS 'float8 key';

-- Types of variable width, which are stored as their hash. Bit strings have none of their own; equal ones have equal bytes.

CREATE OPERATOR CLASS bpchar_ops DEFAULT FOR TYPE character USING rdindex AS
    OPERATOR 18 =, OPERATOR 19 <>, FUNCTION 1 hashbpchar(character);
COMMENT ON OPERATOR CLASS bpchar_ops USING rdindex IS 'character key';
COMMENT ON OPERATOR FAMILY bpchar_ops USING rdindex IS 'character key';

CREATE OPERATOR CLASS bytea_ops DEFAULT FOR TYPE bytea USING rdindex AS
    OPERATOR 18 =, OPERATOR 19 <>, FUNCTION 1 hashvarlena(internal);
COMMENT ON OPERATOR CLASS bytea_ops USING rdindex IS 'bytea key';
COMMENT ON OPERATOR FAMILY bytea_ops USING rdindex IS 'bytea key';

CREATE OPERATOR CLASS numeric_ops DEFAULT FOR TYPE numeric USING rdindex AS
    OPERATOR 18 =, OPERATOR 19 <>, FUNCTION 1 hash_numeric(numeric);
COMMENT ON OPERATOR CLASS numeric_ops USING rdindex IS 'numeric key';
COMMENT ON OPERATOR FAMILY numeric_ops USING rdindex IS 'numeric key';

CREATE OPERATOR CLASS inet_ops DEFAULT FOR TYPE inet USING rdindex AS
    OPERATOR 18 =, OPERATOR 19 <>, FUNCTION 1 hashinet(inet);
COMMENT ON OPERATOR CLASS inet_ops USING rdindex IS 'inet or cidr key';
COMMENT ON OPERATOR FAMILY inet_ops USING rdindex IS 'inet or cidr key';

CREATE OPERATOR CLASS bit_ops DEFAULT FOR TYPE bit USING rdindex AS
    OPERATOR 18 =, OPERATOR 19 <>, FUNCTION 1 hashvarlena(internal);
COMMENT ON OPERATOR CLASS bit_ops USING rdindex IS 'bit key';
COMMENT ON OPERATOR FAMILY bit_ops USING rdindex IS 'bit key';

CREATE OPERATOR CLASS varbit_ops DEFAULT FOR TYPE varbit USING rdindex AS
    OPERATOR 18 =, OPERATOR 19 <>, FUNCTION 1 hashvarlena(internal);
COMMENT ON OPERATOR CLASS varbit_ops USING rdindex IS 'bit varying key';
COMMENT ON OPERATOR FAMILY varbit_ops USING rdindex IS 'bit varying key';

-- Any other range, and any multirange.

CREATE OPERATOR CLASS range_ops DEFAULT FOR TYPE anyrange USING rdindex AS
    OPERATOR 1 << (anyrange, anyrange), OPERATOR 1 << (anyrange, anymultirange),
    OPERATOR 2 &< (anyrange, anyrange), OPERATOR 2 &< (anyrange, anymultirange),
    OPERATOR 3 && (anyrange, anyrange), OPERATOR 3 && (anyrange, anymultirange),
    OPERATOR 4 &> (anyrange, anyrange), OPERATOR 4 &> (anyrange, anymultirange),
    OPERATOR 5 >> (anyrange, anyrange), OPERATOR 5 >> (anyrange, anymultirange),
    OPERATOR 6 -|- (anyrange, anyrange), OPERATOR 6 -|- (anyrange, anymultirange),
    OPERATOR 7 @> (anyrange, anyrange), OPERATOR 7 @> (anyrange, anymultirange),
    OPERATOR 8 <@ (anyrange, anyrange), OPERATOR 8 <@ (anyrange, anymultirange),
    OPERATOR 16 @> (anyrange, anyelement), OPERATOR 18 = (anyrange, anyrange);
COMMENT ON OPERATOR CLASS range_ops USING rdindex IS 'range column';
COMMENT ON OPERATOR FAMILY range_ops USING rdindex IS 'range column';

CREATE OPERATOR CLASS multirange_ops DEFAULT FOR TYPE anymultirange USING rdindex AS
    OPERATOR 1 << (anymultirange, anyrange), OPERATOR 1 << (anymultirange, anymultirange),
    OPERATOR 2 &< (anymultirange, anyrange), OPERATOR 2 &< (anymultirange, anymultirange),
    OPERATOR 3 && (anymultirange, anyrange), OPERATOR 3 && (anymultirange, anymultirange),
    OPERATOR 4 &> (anymultirange, anyrange), OPERATOR 4 &> (anymultirange, anymultirange),
    OPERATOR 5 >> (anymultirange, anyrange), OPERATOR 5 >> (anymultirange, anymultirange),
    OPERATOR 6 -|- (anymultirange, anyrange), OPERATOR 6 -|- (anymultirange, anymultirange),
    OPERATOR 7 @> (anymultirange, anyrange), OPERATOR 7 @> (anymultirange, anymultirange),
    OPERATOR 8 <@ (anymultirange, anyrange), OPERATOR 8 <@ (anymultirange, anymultirange),
    OPERATOR 16 @> (anymultirange, anyelement), OPERATOR 18 = (anymultirange, anymultirange);
COMMENT ON OPERATOR CLASS multirange_ops USING rdindex IS 'multirange column';
COMMENT ON OPERATOR FAMILY multirange_ops USING rdindex IS 'multirange column';

-- The names that btree_gist has for the same classes, for definitions that spell them out.

CREATE OPERATOR CLASS gist_bool_ops FOR TYPE boolean USING rdindex FAMILY bool_ops AS STORAGE boolean;
COMMENT ON OPERATOR CLASS gist_bool_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_int2_ops FOR TYPE smallint USING rdindex FAMILY integer_ops AS STORAGE smallint;
COMMENT ON OPERATOR CLASS gist_int2_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_int4_ops FOR TYPE integer USING rdindex FAMILY integer_ops AS STORAGE integer;
COMMENT ON OPERATOR CLASS gist_int4_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_int8_ops FOR TYPE bigint USING rdindex FAMILY integer_ops AS STORAGE bigint;
COMMENT ON OPERATOR CLASS gist_int8_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_float4_ops FOR TYPE float4 USING rdindex FAMILY float_ops AS STORAGE float4;
COMMENT ON OPERATOR CLASS gist_float4_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_float8_ops FOR TYPE float8 USING rdindex FAMILY float_ops AS STORAGE float8;
COMMENT ON OPERATOR CLASS gist_float8_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_numeric_ops FOR TYPE numeric USING rdindex FAMILY numeric_ops AS STORAGE numeric;
COMMENT ON OPERATOR CLASS gist_numeric_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_cash_ops FOR TYPE money USING rdindex FAMILY money_ops AS STORAGE money;
COMMENT ON OPERATOR CLASS gist_cash_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_oid_ops FOR TYPE oid USING rdindex FAMILY oid_ops AS STORAGE oid;
COMMENT ON OPERATOR CLASS gist_oid_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_date_ops FOR TYPE date USING rdindex FAMILY datetime_ops AS STORAGE date;
COMMENT ON OPERATOR CLASS gist_date_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_timestamp_ops FOR TYPE timestamp USING rdindex FAMILY datetime_ops AS STORAGE timestamp;
COMMENT ON OPERATOR CLASS gist_timestamp_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_timestamptz_ops FOR TYPE timestamptz USING rdindex FAMILY datetime_ops AS STORAGE timestamptz;
COMMENT ON OPERATOR CLASS gist_timestamptz_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_time_ops FOR TYPE time USING rdindex FAMILY time_ops AS STORAGE time;
COMMENT ON OPERATOR CLASS gist_time_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_timetz_ops FOR TYPE timetz USING rdindex FAMILY timetz_ops AS STORAGE timetz;
COMMENT ON OPERATOR CLASS gist_timetz_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_interval_ops FOR TYPE interval USING rdindex FAMILY interval_ops AS STORAGE interval;
COMMENT ON OPERATOR CLASS gist_interval_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_text_ops FOR TYPE text USING rdindex FAMILY text_ops AS STORAGE text;
COMMENT ON OPERATOR CLASS gist_text_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_bpchar_ops FOR TYPE character USING rdindex FAMILY bpchar_ops AS STORAGE character;
COMMENT ON OPERATOR CLASS gist_bpchar_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_bytea_ops FOR TYPE bytea USING rdindex FAMILY bytea_ops AS STORAGE bytea;
COMMENT ON OPERATOR CLASS gist_bytea_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_bit_ops FOR TYPE bit USING rdindex FAMILY bit_ops AS STORAGE bit;
COMMENT ON OPERATOR CLASS gist_bit_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_vbit_ops FOR TYPE varbit USING rdindex FAMILY varbit_ops AS STORAGE varbit;
COMMENT ON OPERATOR CLASS gist_vbit_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_inet_ops FOR TYPE inet USING rdindex FAMILY inet_ops AS STORAGE inet;
COMMENT ON OPERATOR CLASS gist_inet_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_cidr_ops FOR TYPE inet USING rdindex FAMILY inet_ops AS STORAGE inet;
COMMENT ON OPERATOR CLASS gist_cidr_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_macaddr_ops FOR TYPE macaddr USING rdindex FAMILY macaddr_ops AS STORAGE macaddr;
COMMENT ON OPERATOR CLASS gist_macaddr_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_macaddr8_ops FOR TYPE macaddr8 USING rdindex FAMILY macaddr8_ops AS STORAGE macaddr8;
COMMENT ON OPERATOR CLASS gist_macaddr8_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_uuid_ops FOR TYPE uuid USING rdindex FAMILY uuid_ops AS STORAGE uuid;
COMMENT ON OPERATOR CLASS gist_uuid_ops USING rdindex IS 'the default class, by its name in btree_gist';
CREATE OPERATOR CLASS gist_enum_ops FOR TYPE anyenum USING rdindex FAMILY enum_ops AS STORAGE anyenum;
COMMENT ON OPERATOR CLASS gist_enum_ops USING rdindex IS 'the default class, by its name in btree_gist';
