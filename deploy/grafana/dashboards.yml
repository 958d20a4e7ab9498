apiVersion: 1
providers:
  - name: abider
    options:
      path: /etc/grafana/dashboards
