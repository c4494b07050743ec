# Example rules for Prometheus, for a job called "tenon". runbook.md says what to do about each.
groups:
  - name: tenon
    rules:
      - alert: TenonTransactionInDoubt
        expr: tenon_in_doubt_oldest_age_seconds > 60
        for: 1m
        labels: {severity: page}
        annotations:
          summary: A transaction has been unfinished for {{ $value | humanizeDuration }}
      - alert: TenonHeuristicDamage
        expr: tenon_heuristic_notes{kind="damage"} > 0
        labels: {severity: page}
        annotations:
          summary: A resource went against a decision, so the data may disagree
      - alert: TenonResourceDown
        expr: tenon_resource_up == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: The resource {{ $labels.resource }} does not answer
      - alert: TenonStatusIncomplete
        expr: tenon_status_errors > 0 or tenon_status_age_seconds > 120
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The log or a resource cannot be read, so other alerts may be missing
      - alert: TenonNotRecovering
        expr: absent(tenon_recovering{job="tenon"} == 1)
        for: 5m
        labels: {severity: page}
        annotations:
          summary: No service is recovering and keeping timers
      - alert: TenonRunNeedsAttention
        expr: tenon_runs{state="needs-attention"} > 0
        labels: {severity: ticket}
        annotations:
          summary: A compensation has used up its attempts
      - alert: TenonLongTransactionOverdue
        expr: tenon_long_transactions{state="overdue"} > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: A long transaction should have expired, and still holds its reservations
      - alert: TenonOtherLog
        expr: tenon_other_log_transactions > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: Branches of another Tenon log stay prepared
