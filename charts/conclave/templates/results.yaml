# A StatefulSet, so that two pods never mount the claim, and so that a Role can name the one pod.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "conclave.metadata" (list . "results") | nindent 2 }}
spec:
  replicas: 1
  serviceName: conclave-results
  selector:
    matchLabels:
      {{- include "conclave.selector" "results" | nindent 6 }}
  template:
    metadata:
      {{- include "conclave.podMetadata" (list . "results" dict) | nindent 6 }}
    spec:
      {{- include "conclave.pod" . | nindent 6 }}
      automountServiceAccountToken: false
      volumes:
        - {name: results, persistentVolumeClaim: {claimName: {{ include "conclave.resultsClaim" . | quote }}}}
        # The operator makes this Secret.
        - {name: upload-key, secret: {secretName: conclave-upload-key}}
      containers:
        - args: [results-store, --folder, /results, --key, /conclave/key]
          {{- include "conclave.container" (list . "results" 7480) | nindent 10 }}
          volumeMounts:
            - {name: results, mountPath: /results}
            - {name: upload-key, mountPath: /conclave, readOnly: true}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "conclave.metadata" (list . "results") | nindent 2 }}
spec:
  selector:
    {{- include "conclave.selector" "results" | nindent 4 }}
  ports:
    - {name: upload, port: 7480, targetPort: main}
{{- if not .Values.results.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "conclave.metadata" (list . "results") | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with .Values.storageClassName }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ .Values.results.storage | quote }}}
{{- end }}
