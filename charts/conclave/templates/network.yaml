{{- if .Values.networkPolicy.enabled }}
{{- $in := .Values.networkPolicy.ingress }}
{{- $out := .Values.networkPolicy.egress }}

{{- $pods := dict }}
{{- range list "gateway" "operator" "results" "work" }}
{{- $_ := set $pods . (dict "matchLabels" (include "conclave.selector" . | fromYaml)) }}
{{- end }}
{{- range list "prepare" "compute" "deliver" }}
{{- $_ := set $pods . (dict "matchLabels" (set (include "conclave.selector" "work" | fromYaml) "conclave.dev/role" .)) }}
{{- end }}

{{- $tls := list (dict "port" 7443) }}
{{- $upload := list (dict "port" 7480) }}
{{- $receipts := list (dict "port" 7482 "protocol" "UDP") }}
{{- $fromPeers := dict "ports" $tls "from" $in.peers }}
{{- $fromMonitoring := dict "ports" (list (dict "port" 9090)) "from" $in.monitoring }}
{{- $fromGateway := dict "ports" $tls "from" (list (dict "podSelector" $pods.gateway)) }}
{{- $fromDeliver := dict "ports" $upload "from" (list (dict "podSelector" $pods.deliver)) }}
{{- $fromWork := dict "ports" $receipts "from" (list (dict "podSelector" $pods.work)) }}
{{- $toOperator := dict "ports" $receipts "to" (list (dict "podSelector" $pods.operator)) }}
{{- $inward := dict "ports" $tls "to" (list (dict "podSelector" $pods.operator) (dict "podSelector" $pods.compute)) }}
{{- $toResults := dict "ports" $upload "to" (list (dict "podSelector" $pods.results)) }}
{{- /* A policy is held against the port behind a Service, which for OpenShift's DNS is 5353. */}}
{{- $dns := $out.dns }}
{{- if and $dns (include "conclave.isOpenShift" .) }}
{{- $there := dict "namespaceSelector" (dict "matchLabels" (dict "kubernetes.io/metadata.name" "openshift-dns")) }}
{{- $ports := list (dict "port" 5353 "protocol" "UDP") (dict "port" 5353 "protocol" "TCP") }}
{{- $dns = append $dns (dict "ports" $ports "to" (list $there)) }}
{{- end }}
{{- $basics := concat $dns (ternary $out.telemetry list (ne .Values.telemetry.otlpEndpoint "")) }}

{{- /* For each kind of pod, all that may reach it and all that it may reach. */}}
{{- range $name, $rules := dict
  "gateway" (list (list $fromPeers $fromMonitoring) (append $dns $inward))
  "operator" (list (list $fromGateway $fromWork $fromMonitoring) (concat $basics $out.apiServer $out.peers))
  "results" (list (list $fromDeliver) list)
  "prepare" (list list (concat $basics $out.sources (list $toOperator)))
  "compute" (list (list $fromGateway) (concat $basics $out.peers (list $toOperator)))
  "deliver" (list list (concat $basics $out.sources (list $toResults $toOperator)))
}}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "conclave.metadata" (list $ $name) | nindent 2 }}
spec:
  podSelector: {{ index $pods $name | toJson }}
  policyTypes: [Ingress, Egress]
  ingress: {{ index $rules 0 | toJson }}
  egress: {{ index $rules 1 | toJson }}
{{- end }}
{{- end }}
