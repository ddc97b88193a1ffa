# A publisher knows who saw which campaign and when, and a retailer knows who bought. Each sale goes to the buyer's last
# view in the 14 days before it. Both learn the totals of each campaign, and nobody learns who is on both lists.
apiVersion: conclave.dev/v1alpha1
kind: ConclaveQuery
metadata:
  name: last-touch
spec:
  parties: [publisher, retailer, helper]
  tables:
    - name: views
      owners: [publisher]
      columns:
        - {name: email_sha256, type: varchar(64), ascii: true}
        - {name: happened, type: timestamp}
        - {name: campaign, type: varchar(10), values: [newsletter, podcast, video]}
    - name: sales
      owners: [retailer]
      columns:
        - {name: email_sha256, type: varchar(64), ascii: true}
        - {name: happened, type: timestamp}
        - {name: amount, type: "decimal(10,2)"}
  outputs:
    - name: attribution
      to: [publisher, retailer]
      sql: |
        SELECT campaign, count(*) AS sales, sum(amount) AS revenue
        FROM sales AS s CROSS JOIN LATERAL (
          SELECT campaign FROM views AS v
          WHERE v.email_sha256 = s.email_sha256 AND v.happened BETWEEN s.happened - INTERVAL '14 days' AND s.happened
          ORDER BY v.happened DESC LIMIT 1
        ) AS last_view
        GROUP BY campaign ORDER BY campaign
