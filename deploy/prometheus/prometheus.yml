global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - recording.yml
  - alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: abider
    # A name with several addresses, as for scaled workers, gives a target for each.
    dns_sd_configs:
      - names: [abider]
        type: A
        port: 9464
    # With tokens, put one that may read in the file `abider-token` beside this one, and add:
    # authorization:
    #   credentials_file: /etc/prometheus/abider-token
