# Which patients had a C. difficile infection again 15 to 56 days after the last, whichever hospital saw each?
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: recurrent-cdiff
spec:
  parties: [hospital-a, hospital-b, helper]
  tables:
    - name: diagnoses
      owners: [hospital-a, hospital-b]
      columns:
        - {name: patient_id, type: integer, public: true}
        - {name: code, type: varchar(8), ascii: true}
        - {name: diagnosed, type: date}
  outputs:
    - name: patients
      to: [hospital-a]
      sql: |
        WITH episodes AS (
          SELECT patient_id, diagnosed - lag(diagnosed) OVER (PARTITION BY patient_id ORDER BY diagnosed) AS days
          FROM diagnoses WHERE code = '008.45'
        )
        SELECT DISTINCT patient_id FROM episodes WHERE days BETWEEN 15 AND 56 ORDER BY patient_id
