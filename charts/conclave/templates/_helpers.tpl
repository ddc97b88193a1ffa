{{- define "conclave.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "conclave.resultsClaim" -}}
{{ .Values.results.existingClaim | default "conclave-results" }}
{{- end }}

{{/* The labels that select one component's pods. Takes the component's name. */}}
{{- define "conclave.selector" -}}
app.kubernetes.io/name: conclave
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* An object's metadata. Takes the root and the component. A namespace holds one release, so names are fixed. */}}
{{- define "conclave.metadata" -}}
{{- $root := index . 0 -}}
name: conclave-{{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "conclave.selector" (index . 1) | nindent 2 }}
  app.kubernetes.io/instance: {{ $root.Release.Name | quote }}
  app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $root.Release.Service }}
{{- end }}

{{/* "true" on OpenShift, and otherwise empty. */}}
{{- define "conclave.isOpenShift" -}}
{{- $isFound := .Capabilities.APIVersions.Has "security.openshift.io/v1" -}}
{{- if ternary .Values.openshift $isFound (kindIs "bool" .Values.openshift) }}true{{ end -}}
{{- end }}

{{/* A server pod's labels and annotations. Takes the root, the component and the chart's own annotations. */}}
{{- define "conclave.podMetadata" -}}
{{- $values := (index . 0).Values -}}
labels: {{ merge (include "conclave.selector" (index . 1) | fromYaml) ($values.podLabels | default dict) | toJson }}
annotations: {{ mergeOverwrite (index . 2) ($values.podAnnotations | default dict) | toJson }}
{{- end }}

{{/* What all pod specs share, the work pods' too. */}}
{{- define "conclave.pod" -}}
{{- $security := deepCopy (.Values.podSecurityContext | default dict) -}}
{{- /* OpenShift gives each namespace its own ids, and refuses any other. One that was chosen is left for it to judge. */ -}}
{{- if include "conclave.isOpenShift" . -}}
{{- range list "runAsUser" "runAsGroup" "fsGroup" -}}
{{- if eq (get $security . | int64) 65532 }}{{ $_ := unset $security . }}{{ end -}}
{{- end -}}
{{- end -}}
enableServiceLinks: false
securityContext: {{ toJson $security }}
imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
{{- end }}

{{/* What the three servers' containers share. Takes the root, the component and its port. */}}
{{- define "conclave.container" -}}
{{- $root := index . 0 -}}
name: {{ index . 1 }}
image: {{ include "conclave.image" $root | quote }}
imagePullPolicy: {{ $root.Values.image.pullPolicy | quote }}
resources: {{ toJson (index $root.Values (index . 1)).resources }}
ports:
  - {name: main, containerPort: {{ index . 2 }}}
{{- $probe := "tcpSocket: {port: main}" }}
{{- if ne (index . 1) "results" }}
{{- $probe = "httpGet: {port: metrics, path: /healthz}" }}
  - {name: metrics, containerPort: 9090}
{{- end }}
{{- if eq (index . 1) "operator" }}
  - {name: receipts, containerPort: 7482, protocol: UDP}
{{- end }}
startupProbe: { {{- $probe }}, periodSeconds: 1, timeoutSeconds: 5, failureThreshold: 300}
readinessProbe: { {{- $probe }}, periodSeconds: 10, timeoutSeconds: 5}
livenessProbe: { {{- $probe }}, periodSeconds: 20, timeoutSeconds: 5, failureThreshold: 6}
env:
  - {name: CONCLAVE_LOG_FORMAT, value: {{ $root.Values.telemetry.logFormat | quote }}}
  {{- if eq (index . 1) "operator" }}
  - {name: CONCLAVE_POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
  {{- end }}
  {{- if and (eq (index . 1) "operator") $root.Values.telemetry.otlpEndpoint }}
  - {name: OTEL_EXPORTER_OTLP_ENDPOINT, value: {{ $root.Values.telemetry.otlpEndpoint | quote }}}
  {{- $more := $root.Values.telemetry.env | default dict }}
  {{- $attributes := list $more.OTEL_RESOURCE_ATTRIBUTES (print "conclave.party=" $root.Values.party.name) }}
  - {name: OTEL_RESOURCE_ATTRIBUTES, value: {{ compact $attributes | join "," | quote }}}
  {{- range $name, $value := omit $more "OTEL_RESOURCE_ATTRIBUTES" }}
  {{- if or (hasSuffix "_HEADERS" $name) (hasSuffix "_ENDPOINT" $name) }}
  {{- fail (print "telemetry.env has " $name "; use telemetry.headersSecret and telemetry.otlpEndpoint") }}
  {{- end }}
  - {name: {{ $name }}, value: {{ quote $value }}}
  {{- end }}
  {{- with $root.Values.telemetry.headersSecret }}
  - {name: OTEL_EXPORTER_OTLP_HEADERS, valueFrom: {secretKeyRef: {name: {{ quote . }}, key: headers}}}
  {{- end }}
  {{- with $root.Values.telemetry.caBundle }}
  {{- if not (hasPrefix "https://" $root.Values.telemetry.otlpEndpoint) }}
  {{- fail "telemetry.caBundle is set, so telemetry.otlpEndpoint must start with https://" }}
  {{- end }}
  - {name: CONCLAVE_OTLP_CA_BUNDLE, value: {{ quote . }}}
  {{- end }}
  {{- end }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{/* The operator's and the gateway's settings.json. */}}
{{- define "conclave.settings" -}}
{{- $party := .Values.party.name | toString -}}
{{- if not (regexMatch "^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$" $party) -}}
{{- fail "set party.name to this organisation's name: at most 63 lower-case letters, digits and inner hyphens" -}}
{{- end -}}
{{- if not (regexMatch "^([A-Za-z0-9._-]+|\\[[0-9A-Fa-f:.]+\\]):[0-9]{1,5}$" (toString .Values.party.endpoint)) -}}
{{- fail "set party.endpoint to the host:port at which the other parties reach this one" -}}
{{- end -}}
{{- dict
  "party" $party
  "endpoint" .Values.party.endpoint
  "namespace" .Release.Namespace
  "clusterDomain" .Values.clusterDomain
  "image" (include "conclave.image" .)
  "imagePullPolicy" .Values.image.pullPolicy
  "resultsClaim" (include "conclave.resultsClaim" .)
  "workPod" (include "conclave.pod" . | fromYaml)
  "workLabels" (mergeOverwrite dict (.Values.podLabels | default dict) (.Values.work.podLabels | default dict))
  "workAnnotations" (mergeOverwrite dict (.Values.podAnnotations | default dict) (.Values.work.podAnnotations | default dict))
  "workResources" .Values.work.resources
  "workStorage" .Values.work.storage
  "workCeilings" (.Values.work.ceilings | default dict)
  "storageClassName" (.Values.storageClassName | default nil)
  "maxRunningQueries" (int .Values.operator.maxRunningQueries)
  "keepFailedSeconds" (int .Values.work.keepFailedSeconds)
  | toPrettyJson -}}
{{- end }}
