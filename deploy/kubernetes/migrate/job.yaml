# The only pod that holds the owner's password. It is not given the master key.
apiVersion: batch/v1
kind: Job
metadata:
  name: procura-migrate
spec:
  backoffLimit: 4
  template:
    metadata:
      labels: { app.kubernetes.io/name: procura, app.kubernetes.io/component: migrate }
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      # Otherwise a service named procura would fill the environment with variables that look like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: migrate
          image: procura
          args: [migrate, --server-role, procura_server]
          envFrom:
            - secretRef: { name: procura-owner }
          resources:
            requests: { cpu: 50m, memory: 32Mi }
            limits: { memory: 128Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
