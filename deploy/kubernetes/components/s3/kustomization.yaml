# Stores on S3 in place of volumes. Only drivers get the credentials: the Secret betafield-s3, with AWS_* keys.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - network.yaml

configMapGenerator:
  - name: betafield-storage
    behavior: merge
    literals: [RESULTS=s3://your-bucket/betafield]

patches:
  - target: {kind: PersistentVolumeClaim}
    patch: |-
      $patch: delete
      apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: {name: any}
  - target: {kind: Job}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/envFrom/-
        value: {secretRef: {name: betafield-s3}}
  - target: {kind: CronJob}
    patch: |-
      - op: add
        path: /spec/jobTemplate/spec/template/spec/containers/0/envFrom/-
        value: {secretRef: {name: betafield-s3}}
  - patch: |-
      apiVersion: batch/v1
      kind: Job
      metadata: {name: betafield-sweep}
      spec:
        template:
          spec:
            volumes: [{name: results, persistentVolumeClaim: null, emptyDir: {}}]
  - patch: |-
      apiVersion: batch/v1
      kind: CronJob
      metadata: {name: betafield-nightly}
      spec:
        jobTemplate:
          spec:
            template:
              spec:
                volumes: [{name: results, persistentVolumeClaim: null, emptyDir: {}}]
