groups:
  - name: abider-recording
    rules:
      # Summed over workers and partitions.
      - record: stream:abider_points:rate5m
        expr: sum by (job, stream) (rate(abider_points_total[5m]))
      - record: stream:abider_rejections:rate5m
        expr: sum by (job, stream) (rate(abider_rejections_total[5m]))
      - record: stream:abider_anomalies:increase5m
        expr: sum by (job, stream) (increase(abider_anomalies_total[5m]))
      - record: stream:abider_anomalies:ratio_rate5m
        expr: >
          sum by (job, stream) (rate(abider_anomalies_total[5m]))
          / (sum by (job, stream) (rate(abider_scored_points_total[5m])) > 0)
      # 1 on an ordinary stream, whatever its alpha.
      - record: stream:abider_anomalies:per_alpha_rate5m
        expr: stream:abider_anomalies:ratio_rate5m / max by (job, stream) (abider_alpha)
      - record: stream:abider_recent_abid:median
        expr: avg by (job, stream) (abider_recent_abid{percentile="50"})
