apiVersion: conclave.dev/v1alpha1
kind: PartyBinding
metadata:
  name: shop-a
spec:
  local:
    tables:
      - name: sales
        source: {volume: {claimName: data, path: sales.csv}}
        allow:
          recipients: [supplier]
          protect: {unit: card, dimensions: [aisle]}
          schema:
            - {name: card, type: integer}
            - {name: aisle, type: varchar(6), values: [bakery, dairy, fruit]}
            - {name: amount, type: "decimal(6,2)"}
