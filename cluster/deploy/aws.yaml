# An autoscaling cluster of EC2 machines, for `ray up`. Replace REGISTRY, TAG, AMI, HEAD_PROFILE and WORKER_PROFILE.
cluster_name: trackfleet
auth_mode: token # `ray up` copies your token to the nodes, and makes one if you have none
max_workers: 16
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false
auth:
  ssh_user: ubuntu

docker:
  image: REGISTRY/trackfleet:TAG
  container_name: trackfleet
  run_options: ["--ulimit nofile=65536:65536"]

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0} # no task may take the driver's memory
    node_config:
      InstanceType: m6i.xlarge
      ImageId: &ami AMI # Ubuntu with Docker, NVIDIA's driver and its container toolkit
      IamInstanceProfile: {Name: HEAD_PROFILE}
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 200, VolumeType: gp3}
  gpu:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 8, GPU: 1}
    docker:
      worker_run_options: ["--gpus all"]
    node_config:
      InstanceType: g5.2xlarge
      ImageId: *ami
      IamInstanceProfile: {Name: WORKER_PROFILE}
      BlockDeviceMappings: *disk
      InstanceMarketOptions: {MarketType: spot}
  cpu:
    min_workers: 1
    max_workers: 8
    resources: {CPU: 8}
    node_config:
      InstanceType: m6i.2xlarge
      ImageId: *ami
      IamInstanceProfile: {Name: WORKER_PROFILE}
      BlockDeviceMappings: *disk
      InstanceMarketOptions: {MarketType: spot}

# The image has everything, so Ray's default installs are turned off.
setup_commands: []
head_setup_commands: []

# The dashboard stays on the head's loopback, where `ray dashboard` reaches it through SSH.
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
