# Follows the log. Each worker runs on one replica at a time, and the other takes over when it stops.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: procura-workers
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: procura, app.kubernetes.io/component: workers }
  template:
    metadata:
      labels: { app.kubernetes.io/name: procura, app.kubernetes.io/component: workers }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "7700" }
    spec:
      automountServiceAccountToken: false
      # Otherwise a service named procura would fill the environment with variables that look like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      # The server drains for up to 25 seconds.
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: procura, app.kubernetes.io/component: workers }
      containers:
        - name: procura
          image: procura
          args: [serve, --role, workers, --config, /etc/procura/procura.toml]
          envFrom:
            - configMapRef: { name: procura-environment }
            - secretRef: { name: procura-server }
          ports:
            - { name: http, containerPort: 7700 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          # It answers 200 without a database too, after waiting 3 seconds for it.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 15
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 4
          resources:
            requests: { cpu: 250m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/procura, readOnly: true }
      volumes:
        - name: config
          configMap: { name: procura-config }
