# Sends the alerts to Slack. Put your webhook's URL in the file `slack-url` beside this one.
route:
  receiver: slack
  group_by: [alertname, stream]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 24h

# An open finding says more than its symptoms do.
inhibit_rules:
  - source_matchers: [alertname = AbiderFinding]
    target_matchers: ['alertname =~ "AbiderDrift|AbiderAnomalyRateHigh"', severity = warning]
    equal: [job, stream]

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
