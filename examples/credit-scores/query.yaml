# A regulator knows where people live, and two banks know their credit scores. The regulator learns the average score
# of each ZIP code. The banks trust it with their customers' SSNs, pooled, but with no score.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: credit-scores
spec:
  parties: [regulator, bank-a, bank-b]
  tables:
    - name: demographics
      owners: [regulator]
      columns:
        - {name: ssn, type: integer, unique: true}
        - {name: zip, type: integer, min: 0, max: 99999}
    - name: scores
      owners: [bank-a, bank-b]
      columns:
        - {name: ssn, type: integer, trust: [regulator]}
        - {name: score, type: smallint}
  outputs:
    - name: avg_by_zip
      to: [regulator]
      sql: |
        SELECT zip, avg(score) AS avg_score
        FROM demographics JOIN scores USING (ssn)
        GROUP BY zip ORDER BY zip
