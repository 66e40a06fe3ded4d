apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: betafield  # the operator calls the Service betafield-scheduler, as the base does
  labels: {app.kubernetes.io/name: betafield}
spec:
  scheduler:
    metadata:
      labels: {app.kubernetes.io/name: betafield, app.kubernetes.io/component: scheduler}
  worker:
    replicas: 1
    metadata:
      labels: {app.kubernetes.io/name: betafield, app.kubernetes.io/component: worker}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: betafield
  labels: {app.kubernetes.io/name: betafield}
spec:
  cluster: betafield
  minimum: 1
  maximum: 50
