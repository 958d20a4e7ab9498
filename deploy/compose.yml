# docker compose -f deploy/compose.yml up
# Every port is published on loopback only. Set ABIDER_TOKENS before you change that, and give
# Prometheus a token as prometheus/prometheus.yml says.
name: abider

services:
  abider:
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [serve, --allow-unauthenticated]
    environment:
      # The container listens on all its addresses, which would otherwise let web pages in under any name.
      ABIDER_ALLOWED_HOSTS: ${ABIDER_ALLOWED_HOSTS:-abider}
      # Without a value, these come from your shell or from `.env`, if they are set there.
      ABIDER_TOKENS:
      ABIDER_WEBHOOK:
      ABIDER_PUBLIC_URL:
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:9464:9464"]
    volumes: ["streams:/var/lib/abider"]
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 15s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "metrics:/prometheus"]
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager:/etc/alertmanager:ro"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/abider.json
    volumes:
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/abider.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/abider.yml:ro
      - ./grafana/abider.json:/etc/grafana/dashboards/abider.json:ro
    restart: unless-stopped

volumes:
  streams:
  metrics:
