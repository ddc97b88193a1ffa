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

# Whether to leave the user and group 65532 out, for OpenShift to choose, and to allow its DNS port. Default: whether
# the cluster has OpenShift's API.
openshift: null

# These five apply to every pod, work pods too. To read sources that only a group may read, add it to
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
podLabels: {}
podAnnotations: {}

# Of the results claim and each run's volume. Default: the cluster's.
storageClassName: ""

operator:
  # One leads, and the others stand by.
  replicas: 1
  # How many queries run here at once. The rest wait in a queue.
  maxRunningQueries: 4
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
    # Local keeps a caller's own address, which an ipBlock in networkPolicy.ingress.peers needs. Default: Cluster.
    externalTrafficPolicy: ""
    # With type LoadBalancer, the peers' addresses, as in [198.51.100.0/24]. Default: any.
    loadBalancerSourceRanges: []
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
  # How long a pod that failed is kept for its log.
  keepFailedSeconds: 3600
  # For work pods alone, over podLabels and podAnnotations.
  podLabels: {}
  podAnnotations: {}
  # For queries with no run.resources.
  resources:
    requests: {cpu: 250m, memory: 256Mi}
  # The most that a run may take here, whatever its spec says. Default: no ceilings.
  ceilings:
    # The highest limit and request of a work pod, as in {cpu: 4, memory: 16Gi}.
    resources: {}
    # How long a run may last once it has left the queue.
    timeoutSeconds: null
    # The size of a work pod's /tmp, to which local stages spill, as in 20Gi.
    scratch: null

# Who holds each of the four roles for people, as RoleBinding subjects: [{kind: Group, name: analysts}].
roles:
  viewer: []
  queryAuthor: []
  resultReader: []
  partyAdmin: []

networkPolicy:
  enabled: true
  # Lists of NetworkPolicy peers. An empty one allows anyone.
  ingress:
    # To the gateway's port. See gateway.service.externalTrafficPolicy.
    peers: []
    # To the metrics port.
    monitoring: [{namespaceSelector: {}}]
  # Lists of NetworkPolicy egress rules. [{}] allows all, and [] nothing.
  egress:
    # From the operator and the MPC nodes to the other parties' gateways.
    peers: [{}]
    # From the operator to the Kubernetes API server.
    apiServer: [{ports: [{port: 443}, {port: 6443}]}]
    # From the local stages to databases, object stores and Spark.
    sources: [{}]
    # From the operator and the stages to telemetry.otlpEndpoint, if that is set.
    telemetry: [{ports: [{port: 4317}]}]
    dns: [{ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]}]

telemetry:
  # json or text.
  logFormat: json
  # The OTLP/gRPC port of this party's collector, as in https://collector.monitoring:4317, or http:// for no TLS.
  # Default: no traces.
  otlpEndpoint: ""
  # The PEM certificates of the authorities that may vouch for the collector. Default: the public ones.
  caBundle: ""
  # A Secret whose key `headers` is sent with each export, as in `authorization=Bearer%20TOKEN,tenant=a`.
  headersSecret: ""
  # More of OpenTelemetry's variables, as in {OTEL_TRACES_SAMPLER: traceidratio, OTEL_TRACES_SAMPLER_ARG: "0.1"}.
  env: {}
