# A job for KubeRay 1.5.1 or later. Before applying it:
#   build and push the image of cluster/Dockerfile, and name it below;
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
  rayClusterSpec:
    rayVersion: "2.61.0"
    # The operator makes the token, gives it to every pod, and sends it when it asks after the job.
    authOptions:
      mode: token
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
                resources:
                  requests: { cpu: "2", memory: 4Gi }
                  limits: { cpu: "2", memory: 4Gi }
