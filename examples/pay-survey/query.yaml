# Three firms learn the average pay of each role, if at least five people in it work for the other two. There are too
# few directors. There are six designers, but four are at firm-a, which could take its own away and be left with two.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: pay-survey
spec:
  parties: [firm-a, firm-b, firm-c]
  tables:
    - name: staff
      owners: [firm-a, firm-b, firm-c]
      protect: {unit: employee, minGroupSize: 5}
      columns:
        - {name: employee, type: varchar(8), ascii: true}
        - {name: role, type: varchar(9), values: [analyst, designer, director, engineer]}
        - {name: salary, type: integer, min: 0, max: 1000000}
  outputs:
    - name: pay
      to: [firm-a, firm-b, firm-c]
      sql: |
        SELECT role, count(*) AS people, round(avg(salary)) AS mean_salary
        FROM staff GROUP BY role ORDER BY role
