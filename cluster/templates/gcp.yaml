# A small head, with CPU and GPU workers, on Google Cloud. Not yet run there. Replace every YOUR_ value, then, from a
# machine that can reach the VPC:
#   ray up gcp.yaml && ray dashboard gcp.yaml     (the second forwards 127.0.0.1:8265 over SSH)
cluster_name: dbpinn
max_workers: 14
idle_timeout_minutes: 5
auth_mode: token

docker:
  image: YOUR_REGISTRY/dbpinn:0.5.0 # Built from the Dockerfile beside this file.
  container_name: dbpinn
  run_options: [--ulimit nofile=65536:65536]

provider:
  type: gcp
  project_id: YOUR_PROJECT
  region: us-central1
  availability_zone: us-central1-a # Ray takes one zone on GCP. If it has no machines, start again in another.
  use_internal_ips: true

auth:
  ssh_user: ubuntu

available_node_types:
  head:
    resources: {CPU: 0}
    node_config: &node
      machineType: n2-standard-4
      # Ray gives an account to the head alone. This one needs the bucket given to --storage and the image's
      # registry; to start workers it also needs the roles compute.instanceAdmin.v1 and iam.serviceAccountUser.
      serviceAccounts:
        - email: YOUR_SERVICE_ACCOUNT
          scopes: [https://www.googleapis.com/auth/cloud-platform]
      # No accessConfigs, so no node has a public address. The subnet needs Cloud NAT to pull the image.
      networkInterfaces:
        - subnetwork: YOUR_SUBNETWORK
      disks:
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 150
            sourceImage: YOUR_IMAGE # An Ubuntu image with Docker, gcloud, and NVIDIA's driver and container toolkit.
  gpu:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 4, GPU: 1}
    node_config:
      <<: *node
      machineType: g2-standard-4 # Comes with one L4.
      scheduling:
        provisioningModel: SPOT
        instanceTerminationAction: DELETE
        onHostMaintenance: TERMINATE
  gpu_on_demand: # For when there are no spot machines. Set max_workers to 0 if you would rather wait.
    min_workers: 0
    max_workers: 2
    resources: {CPU: 4, GPU: 1}
    node_config:
      <<: *node
      machineType: g2-standard-4
      scheduling:
        onHostMaintenance: TERMINATE
  cpu: # Small trials run faster on a core than on a GPU.
    min_workers: 0
    max_workers: 4
    resources: {CPU: 16}
    node_config:
      <<: *node
      machineType: c3d-highcpu-16
      scheduling:
        provisioningModel: SPOT
        instanceTerminationAction: DELETE
        onHostMaintenance: TERMINATE
head_node_type: head

# Before it pulls the image, each node logs in with its own account. For a public image, remove this.
initialization_commands:
  - gcloud auth print-access-token | docker login --username oauth2accesstoken --password-stdin YOUR_REGISTRY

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
