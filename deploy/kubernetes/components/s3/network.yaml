# Narrow this to your endpoint's addresses, and change the port if it is not 443.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: betafield-s3
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: betafield, app.kubernetes.io/component: driver}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 443, protocol: TCP}]
