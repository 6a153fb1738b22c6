# An autoscaling RayCluster, for the KubeRay operator 1.6.2. Not yet run on Kubernetes. Replace every YOUR_ value.
#   kubectl create secret generic dbpinn --from-env-file=secrets.env     (AWS_* and MLFLOW_TRACKING_* values)
#   kubectl apply -f kuberay.yaml
#   kubectl port-forward service/dbpinn-ray-head-svc 8265
# The operator makes a random Ray token. Put it in RAY_AUTH_TOKEN before `dbpinn submit`.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: dbpinn-ray
spec:
  rayVersion: "2.61.0"
  enableInTreeAutoscaling: true
  authOptions: {mode: token}
  headGroupSpec:
    serviceType: ClusterIP
    rayStartParams: {num-cpus: "0"}
    template:
      spec:
        containers:
          - name: ray-head
            image: YOUR_REGISTRY/dbpinn:0.5.0
            envFrom: [{secretRef: {name: dbpinn}}]
            resources:
              requests: {cpu: "2", memory: 8Gi}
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
              image: YOUR_REGISTRY/dbpinn:0.5.0
              envFrom: [{secretRef: {name: dbpinn}}]
              resources:
                requests: {cpu: "4", memory: 14Gi, nvidia.com/gpu: "1"}
                limits: {cpu: "4", memory: 14Gi, nvidia.com/gpu: "1"}
