# Runs a campaign as an Indexed Job, one shard to a pod. Needs Kubernetes 1.33, a
# ReadWriteMany volume, and leave to run a privileged container: the pod's engine.
# Set the image, and a new --out for each night, then: kubectl apply -f job.yaml
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: faultline-shards
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: faultline-campaign
spec:
  completionMode: Indexed
  completions: 4 # the same as --job-shards below
  parallelism: 4
  # A pod that was killed, or could not run, is started again and resumes. A
  # verdict or bad input is final, and does not stop the other shards.
  backoffLimitPerIndex: 2
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
      - action: FailIndex
        onExitCodes:
          containerName: harness
          operator: In
          values: [1, 2, 254]
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 120
      initContainers:
        # A sidecar: it is ready before the harness starts, and ends after it.
        - name: engine
          image: docker:28-dind
          restartPolicy: Always
          # Naming dockerd keeps the image from also listening on TCP.
          args: [dockerd, --host=unix:///engine/docker.sock]
          env:
            - {name: DOCKER_HOST, value: "unix:///engine/docker.sock"}
          securityContext:
            privileged: true
          startupProbe:
            exec:
              command: [docker, info]
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          resources:
            requests: {cpu: "2", memory: 2Gi}
          volumeMounts:
            - {name: socket, mountPath: /engine}
            - {name: engine, mountPath: /var/lib/docker}
      containers:
        - name: harness
          image: faultline # built from deploy/Dockerfile, and pushed to your registry
          args: [campaign, nightly, --job-shards=4, --out=/shards/night-1]
          env:
            - {name: DOCKER_HOST, value: "unix:///engine/docker.sock"}
          resources:
            requests: {cpu: "1", memory: 2Gi}
          volumeMounts:
            - {name: socket, mountPath: /engine}
            - {name: shards, mountPath: /shards}
      volumes:
        - {name: socket, emptyDir: {}}
        - {name: engine, emptyDir: {}}
        - name: shards
          persistentVolumeClaim:
            claimName: faultline-shards
