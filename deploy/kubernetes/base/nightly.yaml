# Verifies the packaged suite. Put /study in place of --allow-commands to verify your own studies instead.
# A disagreement exits with 1, which fails that night's Job.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: betafield-nightly
spec:
  schedule: "17 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  failedJobsHistoryLimit: 7
  jobTemplate:
    spec:
      backoffLimit: 3
      activeDeadlineSeconds: 14400
      podReplacementPolicy: Failed
      template:
        metadata:
          labels: {app.kubernetes.io/component: driver}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          containers:
            - name: betafield
              image: betafield:local
              command: [betafield, verify]
              args:
                - --history=$(RESULTS)/history.zarr
                - --junit=$(RESULTS)/verify.xml
                - --json=$(RESULTS)/verify.json
                - --wait=600
                - --allow-commands
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
              terminationMessagePolicy: FallbackToLogsOnError
