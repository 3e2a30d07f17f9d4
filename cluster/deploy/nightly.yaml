# A sweep each night, for KubeRay 1.6 or later with the feature gate RayCronJob. Replace REGISTRY, TAG and BUCKET.
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: trackfleet-nightly
spec:
  schedule: "0 1 * * *"
  jobTemplate:
    # The same --out each night, since it holds the history.
    entrypoint: >-
      trackfleet sweep s3://BUCKET/nightly.toml --out s3://BUCKET/nightly
      --wait-for-nodes 1800
    activeDeadlineSeconds: 28800 # nothing else keeps one night from running into the next
    backoffLimit: 0 # a regression fails the job, and a retry would run a whole new night
    shutdownAfterJobFinishes: true
    ttlSecondsAfterFinished: 600
    rayClusterSpec:
      rayVersion: "2.61.0"
      authOptions:
        mode: token
      enableInTreeAutoscaling: true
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
      # For data without detections, add the GPU group of rayjob.yaml and `--device cuda`.
      workerGroupSpecs:
        - groupName: cpu
          replicas: 1
          minReplicas: 1
          maxReplicas: 4
          rayStartParams: {}
          template:
            spec:
              containers:
                - name: ray-worker
                  image: *image
                  envFrom: *storage
                  resources:
                    limits: {cpu: "8", memory: 24Gi}
