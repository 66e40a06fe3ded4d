# betafield's pods reach each other's two TLS ports and DNS. Nothing else goes in or out.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: betafield
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: betafield}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: betafield}
      ports: [{port: 8786, protocol: TCP}, {port: 8788, protocol: TCP}]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: betafield}
      ports: [{port: 8786, protocol: TCP}, {port: 8788, protocol: TCP}]
    # Clusters differ in where their resolver runs, so this names no destination.
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
