apiVersion: conclave.dev/v1alpha1
kind: PartyBinding
metadata:
  name: hospital-a
spec:
  local:
    budgets:
      - {name: winter, epsilon: "3"}
    tables:
      - name: stays
        source: {volume: {claimName: data, path: stays.csv}}
        allow:
          recipients: [agency]
          protect:
            unit: patient
            noise: {budget: winter, maxEpsilon: "1"}
            padRowsTo: 1000
          schema:
            - {name: patient, type: integer}
            - {name: district, type: varchar(5), nullable: false, values: [east, north, south, west]}
            - {name: nights, type: smallint}
