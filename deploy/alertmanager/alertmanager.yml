# Sends the alerts to Slack. Put your webhook's URL in the file `slack-url` beside this one.
route:
  receiver: slack
  group_by: [alertname, stream]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 24h
  routes:
    - matchers: [alertname = AbiderFindingAcknowledged]
      receiver: nobody
    # To be paged, give these two a receiver that pages.
    - matchers: [alertname = AbiderFindingCritical]
      repeat_interval: 1h
    - matchers: [alertname = AbiderFindingMajor]
      repeat_interval: 6h

# An open finding says more than its symptoms do.
inhibit_rules:
  - source_matchers: [alertname = AbiderFinding]
    target_matchers: ['alertname =~ "AbiderDrift|AbiderAnomalyRateHigh"', severity = warning]
    equal: [job, stream]
  # A finding speaks at its highest severity only, and not while it is acknowledged.
  - source_matchers: [alertname = AbiderFindingMajor]
    target_matchers: [alertname = AbiderFinding]
    equal: [job, stream, finding]
  - source_matchers: [alertname = AbiderFindingCritical]
    target_matchers: [alertname = AbiderFindingMajor]
    equal: [job, stream, finding]
  - source_matchers: [alertname = AbiderFindingAcknowledged]
    target_matchers: ['alertname =~ "AbiderFinding|AbiderFindingMajor|AbiderFindingCritical"']
    equal: [job, stream, finding]

receivers:
  - name: slack
    slack_configs:
      - api_url_file: /etc/alertmanager/slack-url
        send_resolved: true
        title: "{{ .GroupLabels.alertname }} is {{ .Status }}"
        # A label comes from users' texts and tags, so nothing in it may read as a mention or a link.
        text: >-
          {{ range .Alerts }}{{ .Annotations.summary | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" | reReplaceAll ">" "&gt;" }}
          {{- if eq .Status "resolved" }} It has ended.{{ end }}{{ "\n" }}{{ end }}
  - name: nobody
