# Only the operator may use the scheduler's HTTP API. Change the namespace if it is installed elsewhere.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: betafield-operator
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: betafield, app.kubernetes.io/component: scheduler}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
      ports: [{port: 8787, protocol: TCP}]
