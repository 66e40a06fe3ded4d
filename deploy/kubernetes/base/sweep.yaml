# A retry runs the same command on the same store, and so resumes it.
apiVersion: batch/v1
kind: Job
metadata:
  name: betafield-sweep
spec:
  backoffLimit: 20
  # A week, retries included. The Job then fails, and a new one resumes the store.
  activeDeadlineSeconds: 604800
  # A store has one writer: the next pod starts only when the last has ended.
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      # Pre-emption and eviction use up no retry.
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      # A failed check, a refusal and cells that are not ok would come out the same again. 4 and kills are retried.
      - action: FailJob
        onExitCodes: {containerName: betafield, operator: In, values: [1, 2, 3]}
  template:
    metadata:
      labels: {app.kubernetes.io/component: driver}
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 60
      containers:
        - name: betafield
          command: [betafield, run]
          args: [/study/study.yaml, --out=$(RESULTS)/sweep.zarr, --wait=600]
          envFrom:
            - configMapRef: {name: betafield-dask}
            - configMapRef: {name: betafield-storage}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: study, mountPath: /study, readOnly: true}
            - {name: results, mountPath: /results}
      volumes:
        - name: study
          configMap: {name: betafield-study}
        - name: results
          persistentVolumeClaim: {claimName: betafield-results}
