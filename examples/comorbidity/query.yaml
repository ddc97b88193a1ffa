# Which other conditions are most common among the patients of a study? Two hospitals rank them over both their
# records. A helper with no data is the third party of the MPC, and learns no result.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: comorbidity
spec:
  parties: [hospital-a, hospital-b, helper]
  # Each hospital counts its own cases first, and accepts that the others learn how many distinct codes it has.
  revealSizes: [hospital-a, hospital-b]
  tables:
    - name: diagnoses
      owners: [hospital-a, hospital-b]
      columns:
        - {name: code, type: varchar(8), ascii: true}
  outputs:
    - name: most_common
      to: [hospital-a, hospital-b]
      sql: |
        SELECT code, count(*) AS cases FROM diagnoses
        GROUP BY code ORDER BY cases DESC, code LIMIT 10
