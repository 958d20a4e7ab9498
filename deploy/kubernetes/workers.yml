# Build the image with FEATURES=kafka, and name it, the brokers and the bucket below. Then:
#   kubectl create secret generic abider-worker --from-file=tokens --from-file=kafka.properties
#   kubectl create secret generic abider-s3 --from-env-file=aws.env
apiVersion: v1
kind: Service
metadata:
  name: abider-worker
spec:
  selector: {app: abider-worker}
  ports:
    - {name: grpc, port: 50051, appProtocol: grpc}
    - {name: http, port: 9464}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: abider-worker
spec:
  replicas: 3
  selector:
    matchLabels: {app: abider-worker}
  template:
    metadata:
      labels: {app: abider-worker}
    spec:
      automountServiceAccountToken: false
      # Service links would set variables such as ABIDER_PORT.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: abider
          image: abider:0.1.0
          args: [worker, --tokens-file, /etc/abider/tokens, --kafka-config, /etc/abider/kafka.properties]
          env:
            - {name: ABIDER_BROKERS, value: "kafka:9092"}
            - {name: ABIDER_GROUP, value: abider}
            - {name: ABIDER_INPUT, value: points}
            - {name: ABIDER_OUTPUT, value: results}
            - {name: ABIDER_DEAD_LETTER, value: dead-letters}
            - {name: ABIDER_CHECKPOINTS, value: "s3://my-bucket/abider"}
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - {name: ABIDER_ADVERTISE, value: "$(POD_IP):50051"}
          envFrom:
            - secretRef: {name: abider-s3}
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
      volumes:
        - name: secrets
          secret: {secretName: abider-worker}
