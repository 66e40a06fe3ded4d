# A DaskCluster with the pods and the Service of the base, and the few changes that the operator needs.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - cluster.yaml
  - network.yaml

patches:
  # The operator has no certificate, so the autoscaler asks over HTTP. That serves nothing but health and its API.
  - target: {kind: Deployment, name: betafield-scheduler}
    patch: |-
      - {op: test, path: /spec/template/spec/containers/0/args/4, value: "--dashboard-address=127.0.0.1:8787"}
      - {op: replace, path: /spec/template/spec/containers/0/args/4, value: "--dashboard-address=0.0.0.0:8787"}
      - op: add
        path: /spec/template/spec/containers/0/ports/-
        value: {name: http-dashboard, containerPort: 8787, protocol: TCP}
      - op: add
        path: /spec/template/spec/containers/0/env
        value:
          - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
            value: "['distributed.http.health', 'distributed.http.scheduler.api']"
  - target: {kind: Service, name: betafield-scheduler}
    patch: |-
      - op: add
        path: /spec/ports/-
        value: {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  # The operator retires workers by name. Unless env holds an address, it adds a tcp:// one, which outranks envFrom.
  - target: {kind: Deployment, name: betafield-worker}
    patch: |-
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --name=$(DASK_WORKER_NAME)}
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value:
          name: DASK_SCHEDULER_ADDRESS
          valueFrom: {configMapKeyRef: {name: betafield-dask, key: DASK_SCHEDULER_ADDRESS}}

replacements:
  - source: {kind: Deployment, name: betafield-scheduler, fieldPath: spec.template.spec}
    targets: [{select: {kind: DaskCluster}, fieldPaths: [spec.scheduler.spec], options: {create: true}}]
  - source: {kind: Service, name: betafield-scheduler, fieldPath: spec}
    targets: [{select: {kind: DaskCluster}, fieldPaths: [spec.scheduler.service], options: {create: true}}]
  - source: {kind: Deployment, name: betafield-worker, fieldPath: spec.template.spec}
    targets: [{select: {kind: DaskCluster}, fieldPaths: [spec.worker.spec], options: {create: true}}]
