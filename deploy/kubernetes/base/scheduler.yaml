apiVersion: apps/v1
kind: Deployment
metadata:
  name: betafield-scheduler
spec:
  replicas: 1
  # Two schedulers behind one Service would split the workers between them.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: betafield, app.kubernetes.io/component: scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/component: scheduler}
    spec:
      containers:
        - name: betafield
          command: [dask, scheduler]
          args:
            - --protocol=tls
            - --host=0.0.0.0
            - --port=8786
            - --no-dashboard
            # Dask's HTTP server asks for no certificate, so it stays on loopback and the probes run inside the pod.
            - --dashboard-address=127.0.0.1:8787
          envFrom:
            - configMapRef: {name: betafield-dask}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          readinessProbe:
            exec:
              command: [python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]
            timeoutSeconds: 10
            failureThreshold: 6
          livenessProbe:
            exec:
              command: [python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]
            periodSeconds: 30
            timeoutSeconds: 20
            failureThreshold: 6
---
apiVersion: v1
kind: Service
metadata:
  name: betafield-scheduler
spec:
  type: ClusterIP
  selector: {app.kubernetes.io/name: betafield, app.kubernetes.io/component: scheduler}
  ports:
    - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
