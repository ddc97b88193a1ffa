# How many patients with heart disease were then given aspirin, at either hospital? Patient ids are pseudonyms that
# both hospitals use and make public, so only the patients of both go through MPC.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: aspirin-count
spec:
  parties: [hospital-a, hospital-b, helper]
  tables:
    - name: diagnoses
      owners: [hospital-a, hospital-b]
      columns:
        - {name: patient_id, type: integer, public: true}
        - {name: code, type: varchar(8), ascii: true}
        - {name: diagnosed, type: date}
    - name: medications
      owners: [hospital-a, hospital-b]
      columns:
        - {name: patient_id, type: integer, public: true}
        - {name: medication, type: varchar(40)}
        - {name: prescribed, type: date}
  outputs:
    - name: patients
      to: [hospital-a, hospital-b]
      sql: |
        SELECT count(DISTINCT d.patient_id) AS patients
        FROM diagnoses d JOIN medications m ON d.patient_id = m.patient_id
        WHERE d.code LIKE '414%' AND lower(m.medication) LIKE '%aspirin%' AND d.diagnosed <= m.prescribed
