apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "conclave.metadata" (list . "operator") | nindent 2 }}
spec:
  replicas: {{ int .Values.operator.replicas }}
  selector:
    matchLabels:
      {{- include "conclave.selector" "operator" | nindent 6 }}
  template:
    metadata:
      {{- $checksum := include "conclave.settings" . | sha256sum }}
      {{- $own := dict "prometheus.io/scrape" "true" "prometheus.io/port" "9090" "checksum/settings" $checksum }}
      {{- include "conclave.podMetadata" (list . "operator" $own) | nindent 6 }}
    spec:
      {{- include "conclave.pod" . | nindent 6 }}
      serviceAccountName: conclave-operator
      volumes:
        - {name: settings, configMap: {name: conclave-settings}}
      containers:
        - args: [operator, --settings, /conclave/settings.json]
          {{- include "conclave.container" (list . "operator" 7443) | nindent 10 }}
          volumeMounts:
            - {name: settings, mountPath: /conclave, readOnly: true}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "conclave.metadata" (list . "operator") | nindent 2 }}
spec:
  selector:
    {{- include "conclave.selector" "operator" | nindent 4 }}
  ports:
    - {name: control, port: 7443, targetPort: main}
