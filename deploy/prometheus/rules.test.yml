# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [recording.yml, alerts.yml]
evaluation_interval: 1m
group_eval_order: [abider-recording, abider, abider-kafka]

tests:
  - name: a stream goes wrong after an hour, beside one that stays well
    interval: 1m
    input_series:
      - {series: 'abider_alpha{stream="bad"}', values: 0.01x90}
      - {series: 'abider_points_total{stream="bad"}', values: 0+1000x90}
      - {series: 'abider_scored_points_total{stream="bad"}', values: 0+1000x90}
      - {series: 'abider_anomalies_total{stream="bad"}', values: 0+10x60 800+200x29}
      - {series: 'abider_rejections_total{stream="bad",reason="empty"}', values: 0x60 100+100x29}
      - {series: 'abider_drift_events_total{stream="bad",signal="novelty",direction="up"}', values: 0x65 1x24}
      - {series: 'abider_recent_abid{stream="bad",percentile="50"}', values: 8x60 3x29}
      - {series: 'abider_watched_change{stream="bad",id="a",change="filled"}', values: _x62 1x27}
      - {series: 'abider_watched_stale{stream="bad",id="a"}', values: 0x90}
      - {series: 'abider_watched_change{stream="well",id="a",change="none"}', values: 1x90}
      # After a shift, all its probes empty. That is one alert.
      - {series: 'abider_watched_change{stream="swapped",id="a",change="emptied"}', values: _x62 1x27}
      - {series: 'abider_watched_stale{stream="swapped",id="a"}', values: 0x55 1x34}
      - {series: 'abider_storage_errors_total{stream="bad"}', values: 0x65 1x24}
      - {series: 'abider_stream_up{stream="bad"}', values: 1x65 0x24}
      - {series: 'abider_alpha{stream="well"}', values: 0.05x90}
      - {series: 'abider_points_total{stream="well"}', values: 0+1000x90}
      - {series: 'abider_scored_points_total{stream="well"}', values: 0+1000x90}
      - {series: 'abider_anomalies_total{stream="well"}', values: 0+60x90}
      - {series: 'abider_rejections_total{stream="well",reason="empty"}', values: 0+1x90}
      - {series: 'abider_recent_abid{stream="well",percentile="50"}', values: 8-0.01x90}
      - {series: 'abider_points_total{stream="stalled"}', values: 0+1000x50 50000x39}
      # One anomaly among few points is a high share, but no reason to wake anyone.
      - {series: 'abider_alpha{stream="trickle"}', values: 0.01x90}
      - {series: 'abider_scored_points_total{stream="trickle"}', values: 0+1x90}
      - {series: 'abider_anomalies_total{stream="trickle"}', values: 0x66 1x23}
      - {series: 'abider_memory_used_bytes{instance="a"}', values: 50x60 95x29}
      - {series: 'abider_memory_budget_bytes{instance="a"}', values: 100x90}
      - {series: 'up{job="abider",instance="b"}', values: 1x60 0x29}
    promql_expr_test:
      - {expr: &firing 'count by (alertname, stream, partition) (ALERTS{alertstate="firing"})', eval_time: 60m}
      - expr: *firing
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="AbiderAnomalyRateHigh",stream="bad"}', value: 2}
          - {labels: '{alertname="AbiderDrift",stream="bad"}', value: 1}
          - {labels: '{alertname="AbiderDimensionCollapse",stream="bad"}', value: 1}
          - {labels: '{alertname="AbiderWatchedPointShift",stream="bad"}', value: 1}
          - {labels: '{alertname="AbiderWatchedPointsStale",stream="swapped"}', value: 1}
          - {labels: '{alertname="AbiderIngestStalled",stream="stalled"}', value: 1}
          - {labels: '{alertname="AbiderRejections",stream="bad"}', value: 1}
          - {labels: '{alertname="AbiderStorageErrors",stream="bad"}', value: 1}
          - {labels: '{alertname="AbiderStreamStopped",stream="bad"}', value: 1}
          - {labels: '{alertname="AbiderMemoryHigh"}', value: 1}
          - {labels: '{alertname="AbiderDown"}', value: 1}

  - name: findings on slow streams, and a webhook that does not take them
    interval: 1m
    input_series:
      - {series: 'abider_finding_share_ratio{stream="slow",finding="3"}', values: _x10 0.006x29}
      - {series: 'abider_finding_share_recent_ratio{stream="slow",finding="3"}', values: _x10 0.021x29}
      - {series: 'abider_finding_info{stream="slow",finding="3",kind="new",label="refund, twice"}', values: _x10 1x29}
      - {series: 'abider_findings_total{stream="slow",kind="new"}', values: 0x9 1x29}
      - {series: 'abider_findings_open{stream="slow",kind="new"}', values: 0x9 1x29}
      - {series: 'abider_findings_total{stream="brief",kind="copies"}', values: 0x27 1x12}
      - {series: 'abider_findings_open{stream="brief",kind="copies"}', values: 0x40}
      - {series: abider_webhook_pending, values: 0x9 1x30}
      - {series: abider_webhook_failures_total, values: 0x9 1+1x30}
      - {series: 'up{job="abider",instance="a"}', values: 1x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m}
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="AbiderFinding",stream="slow"}', value: 1}
          - {labels: '{alertname="AbiderBriefFinding",stream="brief"}', value: 1}
          - {labels: '{alertname="AbiderWebhookFailing"}', value: 1}
    alert_rule_test:
      - alertname: AbiderFinding
        eval_time: 12m
        exp_alerts:
          - exp_labels: {stream: slow, finding: 3, severity: warning}
            exp_annotations: {summary: "slow, finding 3: new (refund, twice), now 2.1% of the traffic."}

  - name: a finding of volume or of a measure has no share to speak of
    interval: 1m
    input_series:
      - {series: 'abider_finding_share_ratio{stream="busy",finding="1"}', values: 1x5}
      - {series: 'abider_finding_info{stream="busy",finding="1",kind="volume"}', values: 1x5}
      - {series: 'abider_finding_share_ratio{stream="busy",finding="2"}', values: 0.1x5}
      - {series: 'abider_finding_info{stream="busy",finding="2",kind="measure",label="refund",measure="rating"}', values: 1x5}
    alert_rule_test:
      - alertname: AbiderFinding
        eval_time: 3m
        exp_alerts:
          - exp_labels: {stream: busy, finding: 1, severity: warning}
            exp_annotations: {summary: "busy, finding 1: volume, far from the usual rate."}
          - exp_labels: {stream: busy, finding: 2, severity: warning}
            exp_annotations: {summary: "busy, finding 2: measure (refund), rating has moved."}

  - name: a finding gets worse, and is acknowledged
    interval: 1m
    input_series:
      - {series: 'abider_finding_severity{stream="s",finding="1"}', values: 1x4 2x4 3x9}
      - {series: 'abider_finding_acknowledged{stream="s",finding="1"}', values: 0x14 1x4}
      - {series: 'up{job="abider",instance="a"}', values: 1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 3m}
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="AbiderFindingMajor",stream="s"}', value: 1}
      - expr: *firing
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="AbiderFindingMajor",stream="s"}', value: 1}
          - {labels: '{alertname="AbiderFindingCritical",stream="s"}', value: 1}
          - {labels: '{alertname="AbiderFindingAcknowledged",stream="s"}', value: 1}

  - name: partitions fall behind, stop and fail to restore
    interval: 1m
    input_series:
      - {series: 'abider_kafka_records_total{partition="0"}', values: 0+60000x40}
      - {series: 'abider_kafka_lag_records{partition="0"}', values: 5000x20 100000x19}
      - {series: 'abider_kafka_checkpoint_age_seconds{partition="0"}', values: 0+60x40}
      - {series: 'abider_kafka_dead_letters_total{partition="0"}', values: 0x30 3x9}
      - {series: 'abider_kafka_partition_up{partition="1"}', values: 1x20 0x19}
      - {series: 'abider_kafka_restore_ratio{partition="1"}', values: 1x20 0x19}
      - {series: 'abider_kafka_partition_up{partition="2"}', values: 1x40}
      - {series: 'abider_kafka_restore_ratio{partition="2"}', values: 1x20 0.5x19}
      - {series: 'abider_kafka_assigned_partitions{job="other"}', values: 2x20 0x19}
      - {series: 'up{job="abider",instance="a"}', values: 1x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m}
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="AbiderKafkaLag",partition="0"}', value: 1}
          - {labels: '{alertname="AbiderKafkaCheckpointOld",partition="0"}', value: 1}
          - {labels: '{alertname="AbiderKafkaDeadLetters",partition="0"}', value: 1}
          - {labels: '{alertname="AbiderKafkaPartitionStopped",partition="1"}', value: 1}
          - {labels: '{alertname="AbiderKafkaRestoreSlow",partition="2"}', value: 1}
          - {labels: '{alertname="AbiderKafkaNoPartitions"}', value: 1}

  - name: the only daemon's name stops resolving
    interval: 1m
    input_series:
      - {series: 'up{job="abider",instance="a"}', values: 1x10 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="AbiderDown"}', value: 1}

  - name: messages for the webhook are dropped, one of them before the first scrape
    interval: 1m
    input_series:
      - {series: 'abider_webhook_dropped_total{instance="a"}', values: 0x9 1x60}
      - {series: 'abider_webhook_dropped_total{instance="b"}', values: _x10 1x60}
      - {series: 'up{job="abider",instance="a"}', values: 1x70}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="AbiderWebhookDropped"}', value: 2}
      - {expr: *firing, eval_time: 60m}
