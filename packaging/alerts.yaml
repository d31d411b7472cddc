# Example Prometheus rules. They take the scrape job to be named drexfs.
groups:
  - name: drexfs
    rules:
      - alert: DrexfsDown
        expr: up{job="drexfs"} == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The pool at {{ $labels.instance }} is not mounted."}
      - alert: DrexfsFilesUnavailable
        expr: drexfs_files{health="unavailable"} > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} files cannot be read. Bring nodes back."}
      - alert: DrexfsFilesBelowTarget
        expr: drexfs_files{health="below_target"} > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} files miss their target. See drexfs status."}
      - alert: DrexfsNodeOffline
        expr: drexfs_node_state{state="offline"} == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Node {{ $labels.node }} is offline."}
      - alert: DrexfsNodeReadOnly
        expr: drexfs_node_read_only == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Node {{ $labels.node }} takes no writes."}
      - alert: DrexfsNodeRotting
        expr: increase(drexfs_node_repairs_total[7d]) > 10
        labels: {severity: warning}
        annotations: {summary: "Node {{ $labels.node }} keeps damaging shards. Drain it."}
      - alert: DrexfsNearlyFull
        expr: drexfs_available_bytes / (drexfs_available_bytes + drexfs_used_bytes) < 0.1
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The pool is over 90% full, and repair needs room."}
      - alert: DrexfsScrubOverdue
        expr: drexfs_scrub_overdue_seconds > 7 * 86400
        labels: {severity: warning}
        annotations: {summary: "The scheduled scrub is a week late."}
