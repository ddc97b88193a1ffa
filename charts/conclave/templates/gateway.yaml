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
      {{- /* Only the settings that it routes by: a restart cuts every link. */}}
      {{- $checksum := list .Values.party.name .Values.clusterDomain | toJson | sha256sum }}
      {{- $own := dict "prometheus.io/scrape" "true" "prometheus.io/port" "9090" "checksum/settings" $checksum }}
      {{- include "conclave.podMetadata" (list . "gateway" $own) | nindent 6 }}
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
  {{- $type := .Values.gateway.service.type }}
  type: {{ quote $type }}
  {{- with .Values.gateway.service.externalTrafficPolicy }}
  {{- if eq $type "ClusterIP" }}
  {{- fail "gateway.service.externalTrafficPolicy needs the type LoadBalancer or NodePort" }}
  {{- end }}
  externalTrafficPolicy: {{ quote . }}
  {{- end }}
  {{- with .Values.gateway.service.loadBalancerSourceRanges }}
  {{- if ne $type "LoadBalancer" }}
  {{- fail "gateway.service.loadBalancerSourceRanges needs the type LoadBalancer" }}
  {{- end }}
  loadBalancerSourceRanges: {{ toJson . }}
  {{- end }}
  selector:
    {{- include "conclave.selector" "gateway" | nindent 4 }}
  ports:
    - name: tls
      port: {{ int .Values.gateway.service.port }}
      targetPort: main
      {{- with .Values.gateway.service.nodePort }}
      nodePort: {{ int . }}
      {{- end }}
