# One run on a cluster of its own, for KubeRay 1.6 or later. Replace REGISTRY, TAG and BUCKET.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: trackfleet
spec:
  # The GPU group starts empty, and `--device cuda` is what asks for it.
  entrypoint: >-
    trackfleet track s3://BUCKET/videos --out s3://BUCKET/runs/first
    --device cuda --gpus-per-task 0.25 --wait-for-nodes 1800
  backoffLimit: 2 # a retry gets a new cluster and resumes the run
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    enableInTreeAutoscaling: true
    autoscalerOptions:
      idleTimeoutSeconds: 300 # a new pod must load its model again
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # no task may take the driver's memory
      template:
        spec:
          containers:
            - name: ray-head
              image: &image REGISTRY/trackfleet:TAG
              envFrom: &storage
                - secretRef: {name: trackfleet-storage}
              resources:
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: gpu
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            tolerations:
              - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
            containers:
              - name: ray-worker
                image: *image
                envFrom: *storage
                resources:
                  # A core for each of the four chunks that share the GPU, and two for association.
                  limits: {cpu: "6", memory: 24Gi, nvidia.com/gpu: "1"}
      - groupName: cpu
        replicas: 1
        minReplicas: 1
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: *image
                envFrom: *storage
                resources:
                  limits: {cpu: "8", memory: 24Gi}
