-- Where Conclave differs from PostgreSQL (docs/sql.md, docs/functions.md), said in PostgreSQL. These hide the built-in
-- operators and functions once the last line has put their schema first. A RETURN body is bound when it is made, to the
-- built-ins.
CREATE SCHEMA conclave;
CREATE EXTENSION fuzzystrmatch SCHEMA conclave;
SET timezone = 'UTC';

-- a / b to `places` digits, a half away from zero, and NULL if b is zero.
CREATE FUNCTION conclave.ratio(a numeric, b numeric, places integer) RETURNS numeric IMMUTABLE
RETURN round(
  sign(a) * sign(b) * div(2 * abs(a) * ('1e' || places)::numeric + abs(b), 2 * nullif(abs(b), 0))
    * ('1e-' || places)::numeric,
  places);

-- The count, the sum and the sum of squares.
CREATE FUNCTION conclave.add_moments(so_far numeric[], x numeric) RETURNS numeric[] IMMUTABLE
RETURN CASE WHEN x IS NULL THEN so_far ELSE ARRAY[so_far[1] + 1, so_far[2] + x, so_far[3] + x * x] END;

CREATE FUNCTION conclave.spread(m numeric[], lost integer, places integer) RETURNS numeric IMMUTABLE
RETURN conclave.ratio(m[1] * m[3] - m[2] * m[2], m[1] * (m[1] - lost), places);

CREATE FUNCTION conclave.places(m numeric[]) RETURNS integer IMMUTABLE RETURN greatest(6, scale(m[2]));

CREATE FUNCTION conclave.middle(xs numeric[]) RETURNS numeric IMMUTABLE
RETURN (
  SELECT conclave.ratio(
    percentile_disc(0.5) WITHIN GROUP (ORDER BY x) + percentile_disc(0.5) WITHIN GROUP (ORDER BY x DESC),
    2, greatest(6, max(scale(x)) + 1))
  FROM unnest(xs) AS x);
CREATE FUNCTION conclave.append(xs numeric[], x numeric) RETURNS numeric[] IMMUTABLE RETURN xs || x;

-- Of the rows that have both y and x: the count, Σx, Σy, Σx², Σy² and Σxy.
CREATE FUNCTION conclave.add_pair(so_far numeric[], y numeric, x numeric) RETURNS numeric[] IMMUTABLE
RETURN CASE WHEN x IS NULL OR y IS NULL THEN so_far ELSE
  ARRAY[so_far[1] + 1, so_far[2] + x, so_far[3] + y, so_far[4] + x * x, so_far[5] + y * y, so_far[6] + x * y] END;

-- The boundaries of a unit that lie between two moments.
CREATE FUNCTION conclave.datediff(unit text, a timestamp, b timestamp) RETURNS bigint IMMUTABLE
RETURN (
  SELECT CASE unit
    WHEN 'year' THEN div(months, 12) WHEN 'quarter' THEN div(months, 3) WHEN 'month' THEN months
    ELSE div(extract(epoch FROM y - x), extract(epoch FROM ('1 ' || unit)::interval)) END
  FROM date_trunc(unit, a) AS x, date_trunc(unit, b) AS y,
    LATERAL (SELECT 12 * extract(year FROM age(y, x)) + extract(month FROM age(y, x))) AS apart (months));

CREATE FUNCTION conclave.div(a numeric, b numeric) RETURNS numeric IMMUTABLE RETURN div(a, nullif(b, 0));
CREATE FUNCTION conclave.date_trunc(unit text, day date) RETURNS timestamp IMMUTABLE
RETURN date_trunc(unit, day::timestamp);

DO $$
DECLARE
  integers text[] := ARRAY['smallint', 'integer', 'bigint'];
  numbers text[] := integers || 'numeric'::text;
  a text;
  b text;
  name text;
  formula text;
  of_pairs text[] := '{}';
BEGIN
  FOR name, formula IN VALUES
    ('avg', 'conclave.ratio(m[2], m[1], conclave.places(m))'),
    ('var_pop', 'conclave.spread(m, 0, conclave.places(m))'),
    ('var_samp', 'conclave.spread(m, 1, conclave.places(m))'),
    ('variance', 'conclave.spread(m, 1, conclave.places(m))'),
    ('stddev_pop', 'round(sqrt(conclave.spread(m, 0, 100)), conclave.places(m))'),
    ('stddev_samp', 'round(sqrt(conclave.spread(m, 1, 100)), conclave.places(m))'),
    ('stddev', 'round(sqrt(conclave.spread(m, 1, 100)), conclave.places(m))')
  LOOP
    EXECUTE format('CREATE FUNCTION conclave.final_%s(m numeric[]) RETURNS numeric IMMUTABLE RETURN %s', name, formula);
  END LOOP;

  -- PostgreSQL takes these through floating point.
  FOR name, formula IN VALUES
    ('corr', 'sign(xy) * round(sqrt(conclave.ratio(xy * xy, xx * yy, 100)), places)'),
    ('covar_pop', 'conclave.ratio(xy, m[1] * m[1], places)'),
    ('covar_samp', 'conclave.ratio(xy, m[1] * (m[1] - 1), places)'),
    ('regr_avgx', 'conclave.ratio(m[2], m[1], greatest(6, scale(m[2])))'),
    ('regr_avgy', 'conclave.ratio(m[3], m[1], greatest(6, scale(m[3])))'),
    ('regr_intercept', 'conclave.ratio(m[3] * m[4] - m[2] * m[6], xx, places)'),
    ('regr_r2', 'CASE WHEN xx > 0 THEN coalesce(conclave.ratio(xy * xy, xx * yy, places), round(1, places)) END'),
    ('regr_slope', 'conclave.ratio(xy, xx, places)'),
    ('regr_sxx', 'conclave.ratio(xx, m[1], places)'),
    ('regr_sxy', 'conclave.ratio(xy, m[1], places)'),
    ('regr_syy', 'conclave.ratio(yy, m[1], places)')
  LOOP
    of_pairs := of_pairs || name;
    EXECUTE format('CREATE FUNCTION conclave.final_%s(m numeric[]) RETURNS numeric IMMUTABLE RETURN (SELECT %s FROM (
      SELECT m[1] * m[4] - m[2] * m[2], m[1] * m[5] - m[3] * m[3], m[1] * m[6] - m[2] * m[3],
        greatest(6, scale(m[2]), scale(m[3]))) AS excess (xx, yy, xy, places))', name, formula);
  END LOOP;

  FOREACH a IN ARRAY numbers LOOP
    IF a = ANY (integers) THEN
      EXECUTE format('CREATE FUNCTION conclave.add_moments(so_far numeric[], x %s) RETURNS numeric[] IMMUTABLE
        RETURN conclave.add_moments(so_far, x::numeric)', a);
      EXECUTE format('CREATE FUNCTION conclave.append(xs numeric[], x %s) RETURNS numeric[] IMMUTABLE
        RETURN xs || x::numeric', a);
      -- PostgreSQL takes these through floating point.
      FOREACH name IN ARRAY ARRAY['round', 'trunc', 'floor', 'ceil'] LOOP
        EXECUTE format('CREATE FUNCTION conclave.%s(x %s) RETURNS %2$s IMMUTABLE RETURN x', name, a);
      END LOOP;
    END IF;
    EXECUTE format('CREATE FUNCTION conclave.sign(x %s) RETURNS integer IMMUTABLE RETURN sign(x::numeric)', a);
    EXECUTE format('CREATE FUNCTION conclave.sqrt(x %s) RETURNS numeric IMMUTABLE
      RETURN round(sqrt(round(x::numeric, 100)), greatest(6, scale(x::numeric)))', a);
    -- PostgreSQL gives these 16 digits or so, whatever their size.
    FOREACH name IN ARRAY ARRAY['exp', 'ln', 'log', 'log10'] LOOP
      EXECUTE format('CREATE FUNCTION conclave.%s(x %s) RETURNS numeric IMMUTABLE
        RETURN round(%1$s(round(x::numeric, 60)), greatest(6, scale(x::numeric)))', name, a);
    END LOOP;
    EXECUTE format('CREATE AGGREGATE conclave.median(%s)
      (sfunc = conclave.append, stype = numeric[], finalfunc = conclave.middle)', a);
    FOREACH name IN ARRAY ARRAY['avg', 'var_pop', 'var_samp', 'variance', 'stddev_pop', 'stddev_samp', 'stddev'] LOOP
      EXECUTE format('CREATE AGGREGATE conclave.%s(%s)
        (sfunc = conclave.add_moments, stype = numeric[], initcond = ''{0,0,0}'', finalfunc = conclave.final_%1$s)',
        name, a);
    END LOOP;

    FOREACH b IN ARRAY numbers LOOP
      IF a <> 'numeric' OR b <> 'numeric' THEN
        EXECUTE format('CREATE FUNCTION conclave.add_pair(so_far numeric[], y %s, x %s) RETURNS numeric[] IMMUTABLE
          RETURN conclave.add_pair(so_far, y::numeric, x::numeric)', a, b);
      END IF;
      FOREACH name IN ARRAY of_pairs LOOP
        EXECUTE format('CREATE AGGREGATE conclave.%s(%s, %s) (sfunc = conclave.add_pair, stype = numeric[],
          initcond = ''{0,0,0,0,0,0}'', finalfunc = conclave.final_%1$s)', name, a, b);
      END LOOP;
      EXECUTE format('CREATE FUNCTION conclave.divide(a %s, b %s) RETURNS numeric IMMUTABLE
        RETURN conclave.ratio(a, b, greatest(6, scale(a::numeric), scale(b::numeric)))', a, b);
      EXECUTE format('CREATE FUNCTION conclave.mod(a %s, b %s) RETURNS %s IMMUTABLE RETURN a %% nullif(b, 0::%2$s)',
        a, b, numbers[greatest(array_position(numbers, a), array_position(numbers, b))]);
      EXECUTE format('CREATE OPERATOR conclave./ (function = conclave.divide, leftarg = %s, rightarg = %s)', a, b);
      EXECUTE format('CREATE OPERATOR conclave.%% (function = conclave.mod, leftarg = %s, rightarg = %s)', a, b);
    END LOOP;
  END LOOP;
END
$$;

SET search_path = conclave, pg_catalog;
