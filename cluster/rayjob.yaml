# A KubeRay job. Before applying it:
#   build and push the image of cluster/Dockerfile, and name it below;
#   kubectl create secret generic distopf-token --from-literal=auth_token="$(openssl rand -hex 32)";
#   create the volume claim distopf-results.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distopf
spec:
  # With --resume, a retry goes on from the checkpoint on the volume.
  entrypoint: python -m distopf solve pglib_opf_case2383wp_k --method admm --out /results/case2383wp --resume
  backoffLimit: 1
  shutdownAfterJobFinishes: true
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image distopf:latest
          env: &environment
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef:
                  name: distopf-token
                  key: auth_token
  rayClusterSpec:
    rayVersion: "2.61.0"
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the head runs the driver
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: *image
              env: *environment
              resources:
                requests: { cpu: "1", memory: 4Gi }
                limits: { cpu: "2", memory: 4Gi }
              volumeMounts:
                - name: results
                  mountPath: /results
          volumes:
            - name: results
              persistentVolumeClaim:
                claimName: distopf-results
    workerGroupSpecs:
      - groupName: workers
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                env: *environment
                resources:
                  requests: { cpu: "2", memory: 4Gi }
                  limits: { cpu: "2", memory: 4Gi }
