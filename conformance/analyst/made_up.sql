-- Rows for the tables of query.yaml, the same in every run. Each function takes their number.

-- A number below `count` that looks random.
CREATE FUNCTION draw(salt integer, i integer, count integer) RETURNS integer
RETURN mod(hashint8extended(i, salt) & 2147483647, count);

CREATE FUNCTION address(person integer) RETURNS text RETURN 'u' || person || '@example.test';
CREATE FUNCTION hem(person integer) RETURNS text RETURN encode(sha256(address(person)::bytea), 'hex');
CREATE FUNCTION iban(account integer) RETURNS text RETURN 'XX' || account;
CREATE FUNCTION one_of(words text, salt integer, i integer) RETURNS text
RETURN (string_to_array(words, ' ', 'NULL'))[1 + draw(salt, i, cardinality(string_to_array(words, ' ')))];

-- A moment in the first `days` days of 2024. Its microseconds differ from row to row, so that none tie.
CREATE FUNCTION moment(salt integer, i integer, days integer) RETURNS timestamp
RETURN TIMESTAMP '2024-01-01' + draw(salt, i, days * 86400) * INTERVAL '1 second' + i * INTERVAL '1 microsecond';

CREATE FUNCTION made_up_accounts(n integer)
RETURNS TABLE (iban text, bank text, person integer, device integer, holder text, flagged boolean)
BEGIN ATOMIC
  SELECT iban(i), one_of('a b c', 1, i), draw(2, i, div(n, 2)::integer), draw(3, i, n), 'Holder ' || mod(i, 97), draw(4, i, 5) = 0
  FROM generate_series(1, n) AS i;
END;

CREATE FUNCTION made_up_audience(n integer) RETURNS TABLE (hem text, phone text, region text, holdout boolean)
BEGIN ATOMIC
  SELECT hem(2 * i), CASE WHEN draw(5, i, 4) > 0 THEN '555' || draw(6, i, n) END, one_of('north south west NULL', 7, i), draw(8, i, 3) = 0
  FROM generate_series(1, n) AS i;
END;

CREATE FUNCTION made_up_crm(n integer)
RETURNS TABLE (hem text, email text, phone text, tier text, dob date, signup date)
BEGIN ATOMIC
  SELECT hem(i), ' ' || upper(address(i)), CASE WHEN draw(9, i, 4) > 0 THEN '555' || draw(10, i, n) END,
    one_of('gold basic NULL', 11, i), DATE '1950-01-01' + draw(12, i, 20000), DATE '2024-01-01' + draw(13, i, 30)
  FROM generate_series(1, n) AS i;
END;

CREATE FUNCTION made_up_impressions(n integer) RETURNS TABLE (hem text, campaign text, ts timestamp, epoch_s bigint)
BEGIN ATOMIC
  SELECT hem(draw(14, i, div(n, 3)::integer)), one_of('promo spring video', 15, i), moment(16, i, 90),
    floor(extract(epoch FROM moment(16, i, 90)))::bigint
  FROM generate_series(1, n) AS i;
END;

CREATE FUNCTION made_up_orders(n integer) RETURNS TABLE (order_id integer, hem text, ts timestamp, amount numeric)
BEGIN ATOMIC
  SELECT i, hem(draw(17, i, div(n, 2)::integer)), moment(18, i, 90), draw(19, i, 20000) * 0.01 FROM generate_series(1, n) AS i;
END;

CREATE FUNCTION made_up_segments(n integer) RETURNS TABLE (hem text, segment text)
BEGIN ATOMIC
  SELECT hem(draw(20, i, 2 * n)), one_of('cars food golf', 21, i) FROM generate_series(1, n) AS i;
END;

-- Money stays among a few neighbouring accounts, so that there are rings.
CREATE FUNCTION made_up_transfers(n integer)
RETURNS TABLE (tx_id integer, src text, dst text, ts timestamp, amount numeric, payee text)
BEGIN ATOMIC
  SELECT i, iban(near + draw(23, i, 8)), iban(near + draw(24, i, 8)), moment(25, i, 3), draw(26, i, 1000000) * 0.01,
    one_of('Holder holder Holdr Other', 27, i) || ' ' || draw(28, i, 97)
  FROM generate_series(1, n) AS i, LATERAL (SELECT 8 * draw(22, i, div(n, 24)::integer)) AS accounts(near);
END;
