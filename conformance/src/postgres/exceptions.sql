-- Where Conclave differs from PostgreSQL (docs/sql.md), said in PostgreSQL. These hide the built-in operators and
-- functions once the last line has put their schema first. A RETURN body is bound when it is made, to the built-ins.
CREATE SCHEMA conclave;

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
    EXECUTE format('CREATE AGGREGATE conclave.median(%s)
      (sfunc = conclave.append, stype = numeric[], finalfunc = conclave.middle)', a);
    FOREACH name IN ARRAY ARRAY['avg', 'var_pop', 'var_samp', 'variance', 'stddev_pop', 'stddev_samp', 'stddev'] LOOP
      EXECUTE format('CREATE AGGREGATE conclave.%s(%s)
        (sfunc = conclave.add_moments, stype = numeric[], initcond = ''{0,0,0}'', finalfunc = conclave.final_%1$s)',
        name, a);
    END LOOP;

    FOREACH b IN ARRAY numbers LOOP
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
