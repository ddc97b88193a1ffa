apiVersion: conclave.dev/v1alpha1
kind: PartyBinding
metadata:
  name: firm-c
spec:
  local:
    tables:
      - name: staff
        source: {volume: {claimName: data, path: staff.csv}}
        allow:
          recipients: [firm-a, firm-b, firm-c]
          protect: {unit: employee, minGroupSize: 5, dimensions: [role]}
          schema:
            - {name: employee, type: varchar(8), ascii: true}
            - {name: role, type: varchar(9), values: [analyst, designer, director, engineer]}
            - {name: salary, type: integer, min: 0, max: 1000000}
