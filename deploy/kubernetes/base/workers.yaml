# Workers keep no results and mount no store, so they may run on pre-emptible nodes.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: betafield-worker
spec:
  replicas: 4
  # Old and new code must never work side by side.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: betafield, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: betafield
          command: [dask, worker]
          args:
            - --no-nanny  # Kubernetes restarts it
            - --nthreads=1
            # Dask would divide the pod's memory by the node's cores, and pause for good at that share. A worker
            # has nothing to spill, so the pod's own limit is the only one.
            - --memory-limit=0
            - --host=$(POD_IP)
            - --worker-port=8788
            - --death-timeout=300
            - --no-dashboard
            - --dashboard-address=127.0.0.1:8789
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          envFrom:
            - configMapRef: {name: betafield-dask}
          ports:
            - {name: tcp-comm, containerPort: 8788, protocol: TCP}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          # No liveness probe: it cannot tell a hung worker from a long call that holds the GIL. The scheduler can wait.
          readinessProbe:
            exec:
              command: [python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8789/health')"]
            periodSeconds: 30
            timeoutSeconds: 20
