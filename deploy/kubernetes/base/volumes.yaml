apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: betafield-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: betafield-history
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
