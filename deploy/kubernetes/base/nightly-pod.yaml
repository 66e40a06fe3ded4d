# What the nightly CronJob takes from the sweep's Job.
- source: {kind: Job, name: betafield-sweep, fieldPath: spec.podFailurePolicy}
  targets:
    - select: {kind: CronJob}
      fieldPaths: [spec.jobTemplate.spec.podFailurePolicy]
      options: {create: true}
- source: {kind: Job, name: betafield-sweep, fieldPath: spec.template.spec.securityContext}
  targets:
    - select: {kind: CronJob}
      fieldPaths: [spec.jobTemplate.spec.template.spec.securityContext]
      options: {create: true}
- source: {kind: Job, name: betafield-sweep, fieldPath: spec.template.spec.volumes}
  targets:
    - select: {kind: CronJob}
      fieldPaths: [spec.jobTemplate.spec.template.spec.volumes]
      options: {create: true}
- source: {kind: Job, name: betafield-sweep, fieldPath: spec.template.spec.containers.0.securityContext}
  targets:
    - select: {kind: CronJob}
      fieldPaths: [spec.jobTemplate.spec.template.spec.containers.0.securityContext]
      options: {create: true}
- source: {kind: Job, name: betafield-sweep, fieldPath: spec.template.spec.containers.0.envFrom}
  targets:
    - select: {kind: CronJob}
      fieldPaths: [spec.jobTemplate.spec.template.spec.containers.0.envFrom]
      options: {create: true}
- source: {kind: Job, name: betafield-sweep, fieldPath: spec.template.spec.containers.0.volumeMounts}
  targets:
    - select: {kind: CronJob}
      fieldPaths: [spec.jobTemplate.spec.template.spec.containers.0.volumeMounts]
      options: {create: true}
# It has a volume of its own, so that it can run on another node while a sweep is under way.
- source: {kind: PersistentVolumeClaim, name: betafield-history}
  targets:
    - select: {kind: CronJob}
      fieldPaths: ["spec.jobTemplate.spec.template.spec.volumes.[name=results].persistentVolumeClaim.claimName"]
