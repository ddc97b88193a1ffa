# Two shops let a supplier ask for totals, by aisle and by nothing else. Their party.yaml files refuse any query that
# would give it a row, a maximum or an expression.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: aisle-totals
spec:
  parties: [shop-a, shop-b, supplier]
  tables:
    - name: sales
      owners: [shop-a, shop-b]
      protect: {unit: card}
      columns:
        - {name: card, type: integer}
        - {name: aisle, type: varchar(6), values: [bakery, dairy, fruit]}
        - {name: amount, type: "decimal(6,2)"}
  outputs:
    - name: by_aisle
      to: [supplier]
      sql: |
        SELECT aisle, count(DISTINCT card) AS buyers, sum(amount) AS revenue
        FROM sales GROUP BY aisle ORDER BY aisle
