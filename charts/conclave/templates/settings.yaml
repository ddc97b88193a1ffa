apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "conclave.metadata" (list . "settings") | nindent 2 }}
data:
  settings.json: {{ include "conclave.settings" . | quote }}
