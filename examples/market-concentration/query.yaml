# How concentrated is the market for payment terminals in taxis? Three firms work out the Herfindahl-Hirschman index
# of their vendors' revenue, from 0 to 10,000, and none sees another's trips or totals.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: market-concentration
spec:
  parties: [cabs-a, cabs-b, cabs-c]
  # Each firm sums its own fares first, and accepts that the others learn how many vendors it has.
  revealSizes: [cabs-a, cabs-b, cabs-c]
  tables:
    - name: trips
      owners: [cabs-a, cabs-b, cabs-c]
      columns:
        - {name: vendor, type: integer}
        - {name: fare, type: "decimal(10,2)"}
  outputs:
    - name: hhi
      to: [cabs-a]
      sql: |
        WITH revenue AS (
          SELECT vendor, sum(fare) AS amount FROM trips WHERE fare > 0 GROUP BY vendor
        ), shares AS (
          SELECT 100 * amount / (SELECT sum(amount) FROM revenue) AS share FROM revenue
        )
        SELECT round(sum(share * share), 2) AS hhi FROM shares
