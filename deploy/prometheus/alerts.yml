# Each alert has an entry in docs/runbook.md.
groups:
  - name: abider
    rules:
      # One alert for each open finding, however slow its stream. Its label may change, so it is looked up.
      - alert: AbiderFinding
        expr: max by (job, stream, finding) (abider_finding_share_ratio)
        labels: {severity: warning}
        annotations:
          summary: &finding >-
            {{ $kind := "" }}{{ $measure := "" }}{{ $labels.stream }}, finding {{ $labels.finding }}:
            {{ with printf "abider_finding_info{stream='%s',finding='%s'}" $labels.stream $labels.finding | query -}}
            {{ $kind = . | first | label "kind" }}{{ $measure = . | first | label "measure" -}}
            {{ $kind }}{{ with . | first | label "label" }} ({{ . }}){{ end }}, {{ end -}}
            {{ if eq $kind "volume" }}far from the usual rate{{ else if $measure }}{{ $measure }} has moved{{ else -}}
            {{ with printf "abider_finding_share_recent_ratio{stream='%s',finding='%s'}" $labels.stream $labels.finding | query -}}
            now {{ . | first | value | humanizePercentage }} of the traffic{{ end }}{{ end }}.
      # They fire beside the first, so that a finding that gets worse does not look as if it had ended.
      - alert: AbiderFindingMajor
        expr: max by (job, stream, finding) (abider_finding_severity) >= 2
        labels: {severity: major}
        annotations: {summary: *finding}
      - alert: AbiderFindingCritical
        expr: max by (job, stream, finding) (abider_finding_severity) >= 3
        labels: {severity: critical}
        annotations: {summary: *finding}
      # It goes to nobody, and holds back the three above.
      - alert: AbiderFindingAcknowledged
        expr: max by (job, stream, finding) (abider_finding_acknowledged) == 1
        labels: {severity: none}
        annotations: {summary: *finding}
      - alert: AbiderBriefFinding
        expr: >
          sum by (job, stream) (increase(abider_findings_total[5m])) > 0
          unless sum by (job, stream) (max_over_time(abider_findings_open[6m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} had a finding that was over between two scrapes."
      - alert: AbiderAnomalyRateHigh
        expr: >
          stream:abider_anomalies:per_alpha_rate5m > 3 and stream:abider_anomalies:increase5m >= 20
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} flags over 3 times its usual share of points."
      - alert: AbiderAnomalyRateHigh
        expr: >
          stream:abider_anomalies:per_alpha_rate5m > 10 and stream:abider_anomalies:increase5m >= 20
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.stream }} flags over 10 times its usual share of points."
      - alert: AbiderDrift
        expr: >
          sum by (job, stream, signal, direction) (increase(abider_drift_events_total[10m])) > 0
          or max by (job, stream, signal, direction) (abider_drift_active) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} has changed: {{ $labels.signal }} is {{ $labels.direction }}."
      - alert: AbiderDimensionCollapse
        expr: >
          stream:abider_recent_abid:median
          < 0.6 * avg_over_time(stream:abider_recent_abid:median[1h] offset 10m)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The intrinsic dimension of {{ $labels.stream }} has fallen by over 40%."
      - alert: AbiderWatchedPointShift
        expr: abider_watched_change{change!="none"} unless ignoring (change) abider_watched_stale == 1
        labels: {severity: warning}
        annotations:
          summary: "The watched point {{ $labels.id }} of {{ $labels.stream }} has {{ $labels.change }}."
      - alert: AbiderWatchedPointsStale
        expr: sum by (stream) (abider_watched_stale) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} watched points of {{ $labels.stream }} are from before its shift, and watch nothing."
      - alert: AbiderIngestStalled
        expr: >
          stream:abider_points:rate5m == 0
          and max_over_time(stream:abider_points:rate5m[6h]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} has had no points for 15 minutes."
      - alert: AbiderRejections
        expr: >
          stream:abider_rejections:rate5m
          > 0.01 * (stream:abider_rejections:rate5m + stream:abider_points:rate5m)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the points for {{ $labels.stream }} are rejected."
      - alert: AbiderStorageErrors
        expr: increase(abider_storage_errors_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Writes for {{ $labels.stream }} have failed."
      - alert: AbiderStreamStopped
        expr: abider_stream_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.stream }} has stopped."
      - alert: AbiderMemoryHigh
        expr: abider_memory_used_bytes > 0.9 * abider_memory_budget_bytes
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has used 90% of its memory budget."
      - alert: AbiderWebhookFailing
        expr: abider_webhook_pending > 0 and increase(abider_webhook_failures_total[15m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot deliver its findings to the webhook."
      - alert: AbiderWebhookDropped
        # The second part is for a message that is dropped before the first scrape.
        expr: >
          increase(abider_webhook_dropped_total[30m]) > 0
          or (abider_webhook_dropped_total > 0 unless abider_webhook_dropped_total offset 30m)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has given up a message for the webhook, so a finding went untold."
      - alert: AbiderDown
        # Under DNS discovery, a daemon that is gone has no target that could be down.
        expr: up{job="abider"} == 0 or absent(up{job="abider"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ or $labels.instance \"abider\" }} cannot be scraped."
  - name: abider-kafka
    rules:
      - alert: AbiderKafkaLag
        expr: >
          abider_kafka_lag_records > 60 * rate(abider_kafka_records_total[5m]) + 100
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} is over a minute behind."
      - alert: AbiderKafkaPartitionStopped
        expr: abider_kafka_partition_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Partition {{ $labels.partition }} has stopped."
      - alert: AbiderKafkaNoPartitions
        expr: sum by (job) (abider_kafka_assigned_partitions) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No worker has a partition."
      - alert: AbiderKafkaRestoreSlow
        expr: abider_kafka_restore_ratio < 1 and abider_kafka_partition_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} has been restoring for 5 minutes."
      - alert: AbiderKafkaCheckpointOld
        expr: abider_kafka_checkpoint_age_seconds > 1800
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} has had no checkpoint for 30 minutes."
      - alert: AbiderKafkaDeadLetters
        expr: increase(abider_kafka_dead_letters_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} has records that cannot be used."
