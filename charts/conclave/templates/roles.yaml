{{- /* The four roles for people. Each may look. None gets Secrets, exec or pod creation. */}}
{{- range $key, $name := dict "viewer" "viewer" "queryAuthor" "query-author" "resultReader" "result-reader" "partyAdmin" "party-admin" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "conclave.metadata" (list $ $name) | nindent 2 }}
rules:
  - {apiGroups: [conclave.dev], resources: [conclavequeries, partybindings], verbs: [get, list, watch]}
  - {apiGroups: ["", events.k8s.io], resources: [events], verbs: [get, list, watch]}
  - {apiGroups: [""], resources: [configmaps], resourceNames: [conclave-settings, conclave-ca], verbs: [get]}
  {{- if eq $key "queryAuthor" }}
  - {apiGroups: [conclave.dev], resources: [conclavequeries], verbs: [create, update, patch, delete]}
  {{- else if eq $key "resultReader" }}
  - {apiGroups: [""], resources: [pods/portforward], resourceNames: [conclave-results-0], verbs: [get, create]}
  {{- else if eq $key "partyAdmin" }}
  - {apiGroups: [conclave.dev], resources: [partybindings], verbs: [create, update, patch, delete]}
  # To back it up. Only the operator writes it.
  - {apiGroups: [""], resources: [configmaps], resourceNames: [conclave-ledger], verbs: [get]}
  # With the result reader's port-forward, this deletes results.
  - {apiGroups: [""], resources: [configmaps], resourceNames: [conclave-delete-token], verbs: [get]}
  # A failed pod's log may quote the party's data.
  - {apiGroups: [""], resources: [pods, pods/log], verbs: [get, list, watch]}
  {{- end }}
{{- with index $.Values.roles $key }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "conclave.metadata" (list $ $name) | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: conclave-{{ $name }}}
subjects: {{ toJson . }}
{{- end }}
{{- end }}
