# Push the image to your registry and name it below. Then:
#   kubectl create secret generic abider --from-file=tokens
apiVersion: v1
kind: Service
metadata:
  name: abider
spec:
  selector: {app: abider}
  ports:
    - {name: grpc, port: 50051, appProtocol: grpc}
    - {name: http, port: 9464}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: abider
spec:
  serviceName: abider
  # Daemons share nothing. To scale out, see workers.yml.
  replicas: 1
  selector:
    matchLabels: {app: abider}
  template:
    metadata:
      labels: {app: abider}
    spec:
      automountServiceAccountToken: false
      # Service links would set variables such as ABIDER_PORT.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: abider
          image: abider:0.1.0
          args: [serve, --tokens-file, /etc/abider/tokens]
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 9464}
          # The health check answers during recovery too, so a long one is never cut short.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /etc/abider, readOnly: true}
            - {name: data, mountPath: /var/lib/abider}
      volumes:
        - name: secrets
          secret: {secretName: abider}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
