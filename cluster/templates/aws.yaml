# A small head, with CPU and GPU workers, on AWS. Not yet run there. Replace every YOUR_ value, then:
#   ray up aws.yaml && ray dashboard aws.yaml     (the second forwards 127.0.0.1:8265 over SSH)
cluster_name: dbpinn
max_workers: 14
idle_timeout_minutes: 5
auth_mode: token

docker:
  image: YOUR_REGISTRY/dbpinn:0.5.0 # Built from the Dockerfile beside this file.
  container_name: dbpinn
  run_options: [--ulimit nofile=65536:65536]

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

available_node_types:
  head:
    resources: {CPU: 0}
    node_config: &node
      InstanceType: m6i.xlarge
      ImageId: YOUR_AMI # An Ubuntu image with Docker, AWS's CLI, and NVIDIA's driver and container toolkit.
      # Ray's own group opens SSH to the world. Give one that admits SSH from your address, and all from itself.
      SecurityGroupIds: [YOUR_SECURITY_GROUP]
      SubnetIds: [YOUR_SUBNET, YOUR_SECOND_SUBNET] # In different zones. Ray tries each in turn.
      # Needs the bucket given to --storage and the image's registry; the head's also needs to start and stop instances.
      IamInstanceProfile: {Name: YOUR_INSTANCE_PROFILE}
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 150}
  gpu:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 4, GPU: 1}
    node_config:
      <<: *node
      InstanceType: g5.xlarge
      InstanceMarketOptions: {MarketType: spot}
  gpu_on_demand: # For when there are no spot instances. Set max_workers to 0 if you would rather wait.
    min_workers: 0
    max_workers: 2
    resources: {CPU: 4, GPU: 1}
    node_config:
      <<: *node
      InstanceType: g5.xlarge
  cpu: # Small trials run faster on a core than on a GPU.
    min_workers: 0
    max_workers: 4
    resources: {CPU: 16}
    node_config:
      <<: *node
      InstanceType: c7a.4xlarge
      InstanceMarketOptions: {MarketType: spot}
head_node_type: head

# Before it pulls the image, each node logs in with its own role. For a public image, remove this.
initialization_commands:
  - aws ecr get-login-password --region us-east-1 | docker login --username AWS --password-stdin YOUR_REGISTRY

# The image has everything.
setup_commands: []
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --head --port=6379 --num-cpus=0 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
