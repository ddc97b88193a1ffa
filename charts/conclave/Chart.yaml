apiVersion: v2
name: conclave
description: One party of Conclave, which runs SQL across organisations under secure multi-party computation
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
