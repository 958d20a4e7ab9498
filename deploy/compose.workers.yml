# docker compose -f deploy/compose.workers.yml up --scale abider=3
# A trial of workers on one host. Producers reach the broker at 127.0.0.1:9092.
name: abider-workers

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["records:/var/lib/kafka/data"]

  topics:
    image: apache/kafka:4.1.0
    depends_on: [kafka]
    restart: on-failure
    command:
      - sh
      - -ec
      - |
        for topic in points results events dead-letters; do
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 \
            --create --if-not-exists --partitions 6 --topic $$topic
        done

  abider:
    build: {context: .., dockerfile: deploy/Dockerfile, args: {FEATURES: kafka}}
    depends_on:
      topics: {condition: service_completed_successfully}
    command: [worker, --allow-unauthenticated]
    environment:
      ABIDER_BROKERS: kafka:19092
      ABIDER_GROUP: abider
      ABIDER_INPUT: points
      ABIDER_OUTPUT: results
      ABIDER_EVENTS: events
      ABIDER_DEAD_LETTER: dead-letters
      ABIDER_CHECKPOINTS: file:///var/lib/abider
      # The container listens on all its addresses, which would otherwise let web pages in under any name.
      ABIDER_ALLOWED_HOSTS: ${ABIDER_ALLOWED_HOSTS:-abider}
      # Without a value, these come from your shell or from `.env`, if they are set there.
      ABIDER_TOKENS:
      ABIDER_WEBHOOK:
      ABIDER_PUBLIC_URL:
    # `docker compose port abider 50051` says which port a worker has been given.
    ports: ["127.0.0.1::50051", "127.0.0.1::9464"]
    volumes: ["checkpoints:/var/lib/abider"]
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 25s
    restart: unless-stopped

  prometheus:
    extends: {file: compose.yml, service: prometheus}

  alertmanager:
    extends: {file: compose.yml, service: alertmanager}

  grafana:
    extends: {file: compose.yml, service: grafana}

volumes:
  records:
  checkpoints:
  metrics:
