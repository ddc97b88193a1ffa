party:
  # This organisation's name in queries: lower-case letters, digits and hyphens. Required.
  name: ""
  # The host:port at which the other parties reach the gateway's Service. Required.
  endpoint: ""

image:
  repository: conclave
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

crds:
  # Set to false for every release after a cluster's first.
  enabled: true

clusterDomain: cluster.local

# These three apply to every pod, work pods too. To read sources that only a group may read, add it to
# supplementalGroups.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  supplementalGroups: []
  seccompProfile:
    type: RuntimeDefault
nodeSelector: {}
tolerations: []

# Of the results claim and each run's volume. Default: the cluster's.
storageClassName: ""

operator:
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 512Mi}

gateway:
  service:
    type: LoadBalancer
    port: 7443
    # With type NodePort. Default: one that Kubernetes picks.
    nodePort: null
    annotations: {}
  resources:
    requests: {cpu: 50m, memory: 32Mi}
    limits: {memory: 512Mi}

results:
  # A claim of your own, in place of the chart's.
  existingClaim: ""
  storage: 10Gi
  resources:
    requests: {cpu: 10m, memory: 32Mi}
    limits: {memory: 256Mi}

work:
  # The size of the volume through which a run's stages hand over.
  storage: 10Gi
  # For queries with no run.resources.
  resources:
    requests: {cpu: 250m, memory: 256Mi}
