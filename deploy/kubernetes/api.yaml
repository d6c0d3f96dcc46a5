# The API, the console, the review clock and /metrics.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: forespare-api
  labels: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would be FORESPARE_ variables, like the service's own
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
      containers:
        - name: api
          image: forespare
          args: [serve, /plant/plant.toml, --host, 0.0.0.0, --without, relay, --without, policy]
          envFrom:
            - configMapRef: {name: forespare-api}
            - secretRef: {name: forespare-mqtt, optional: true}
          env:
            - name: FORESPARE_DATABASE
              valueFrom:
                secretKeyRef: {name: forespare, key: database}
            - name: FORESPARE_TOKENS
              valueFrom:
                secretKeyRef: {name: forespare, key: tokens}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:  # a large catalogue takes minutes to read
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:  # not /readyz: a restart does not bring a database back
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:  # a fault on one event must not take the console away
            httpGet: {path: "/readyz?faults=false", port: http}
            timeoutSeconds: 8
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: plant, mountPath: /plant, readOnly: true}
            - {name: home, mountPath: /var/lib/forespare}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: plant
          configMap: {name: forespare-plant}
        - name: home
          emptyDir: {}
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: forespare
  labels: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
spec:
  selector: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: forespare-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
---
# For Prometheus: a pod without its database is not ready, and must still be able to say so.
apiVersion: v1
kind: Service
metadata:
  name: forespare-metrics
  labels: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: forespare, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 8000, targetPort: http}
