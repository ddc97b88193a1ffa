apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "conclave.metadata" (list . "gateway") | nindent 2 }}
spec:
  # With more, a rolling upgrade would cut a run's links more than once.
  replicas: 1
  selector:
    matchLabels:
      {{- include "conclave.selector" "gateway" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "conclave.selector" "gateway" | nindent 8 }}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
        # Only the settings that it routes by: a restart cuts every link.
        checksum/settings: {{ list .Values.party.name .Values.clusterDomain | toJson | sha256sum | quote }}
    spec:
      {{- include "conclave.pod" . | nindent 6 }}
      automountServiceAccountToken: false
      volumes:
        - {name: settings, configMap: {name: conclave-settings}}
      containers:
        - args: [gateway, --settings, /conclave/settings.json]
          {{- include "conclave.container" (list . "gateway" 7443) | nindent 10 }}
          volumeMounts:
            - {name: settings, mountPath: /conclave, readOnly: true}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "conclave.metadata" (list . "gateway") | nindent 2 }}
  annotations: {{ toJson .Values.gateway.service.annotations }}
spec:
  type: {{ .Values.gateway.service.type | quote }}
  selector:
    {{- include "conclave.selector" "gateway" | nindent 4 }}
  ports:
    - name: tls
      port: {{ int .Values.gateway.service.port }}
      targetPort: main
      {{- with .Values.gateway.service.nodePort }}
      nodePort: {{ int . }}
      {{- end }}
