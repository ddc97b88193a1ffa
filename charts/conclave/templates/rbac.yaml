apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "conclave.metadata" (list . "operator") | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "conclave.metadata" (list . "operator") | nindent 2 }}
rules:
  # It can neither make a query nor change one's spec, nor any binding's. It deletes a query after its TTL.
  - {apiGroups: [conclave.dev], resources: [conclavequeries], verbs: [get, list, watch, delete]}
  - {apiGroups: [conclave.dev], resources: [partybindings], verbs: [get, list, watch]}
  - {apiGroups: [conclave.dev], resources: [conclavequeries/status, partybindings/status], verbs: [update]}
  # Where the API server checks who may block an owner's deletion, as OpenShift's does. It sets no finalizer.
  - {apiGroups: [conclave.dev], resources: [conclavequeries/finalizers], verbs: [update]}
  - {apiGroups: [batch], resources: [jobs], verbs: [list, watch, create, delete]}
  - {apiGroups: [""], resources: [pods], verbs: [list, watch]}
  - {apiGroups: [""], resources: [services, persistentvolumeclaims], verbs: [list, create, delete]}
  - {apiGroups: [""], resources: [secrets], verbs: [get, list, create, update, delete]}
  - {apiGroups: [""], resources: [configmaps], verbs: [get, list, watch, create, patch]}
  # Why a pod cannot start is often told only there.
  - {apiGroups: [""], resources: [events], verbs: [list]}
  - {apiGroups: [events.k8s.io], resources: [events], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [conclave-operator], verbs: [get, patch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "conclave.metadata" (list . "operator") | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: conclave-operator}
subjects:
  - {kind: ServiceAccount, name: conclave-operator, namespace: {{ .Release.Namespace | quote }}}
