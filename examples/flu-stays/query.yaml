# A health agency learns how many people from each district were in two hospitals, and for how many nights, with noise
# that hides any one of them. Each hospital's budget pays for three runs, and its ledger.json counts them.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: flu-stays
spec:
  parties: [agency, hospital-a, hospital-b]
  tables:
    - name: stays
      owners: [hospital-a, hospital-b]
      protect: {unit: patient}
      padRowsTo: 1000
      columns:
        - {name: patient, type: integer}
        - {name: district, type: varchar(5), nullable: false, values: [east, north, south, west]}
        - {name: nights, type: smallint}
  outputs:
    - name: by_district
      to: [agency]
      noise: {epsilon: "1", bounds: {nights: [0, 10]}}
      sql: |
        SELECT district, count(DISTINCT patient) AS patients, sum(nights) AS nights
        FROM stays GROUP BY district ORDER BY district
