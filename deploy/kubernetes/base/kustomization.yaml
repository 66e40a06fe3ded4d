# Needs the Secret betafield-tls, with the keys ca.crt, tls.crt and tls.key. See docs/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - scheduler.yaml
  - workers.yaml
  - sweep.yaml
  - nightly.yaml
  - volumes.yaml
  - network.yaml

labels:
  - pairs: {app.kubernetes.io/name: betafield}
    includeTemplates: true

configMapGenerator:
  - name: betafield-dask
    envs: [dask.env]
    # kustomize would not follow a hashed name into a DaskCluster.
    options: {disableNameSuffixHash: true}
  - name: betafield-storage
    literals: [RESULTS=/results]
  - name: betafield-study
    files: [study.yaml]

patches:
  - path: pod.yaml
    target: {kind: Deployment|Job}

# The nightly job is a driver like the sweep: its pod is the sweep's, apart from the lines in nightly.yaml.
replacements:
  - path: nightly-pod.yaml
