# `increase` misses what a process counts before its first scrape. So an alert on a counter also fires when the counter
# is above zero, and either was absent at the start of the window or its process has restarted since.
groups:
  - name: linepack
    rules:
      - alert: LinepackServiceDown
        expr: max by (service) (linepack_state{state="active"} or up{job="linepack"} * 0) == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "No copy of {{ $labels.service }} is active"
          runbook: docs/runbook.md#linepackservicedown

      - alert: LinepackHalted
        expr: linepack_state{state="halted"} == 1
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.service }} has halted rather than give a wrong result"
          runbook: docs/runbook.md#linepackhalted

      - alert: LinepackStalled
        expr: time() - linepack_last_step_timestamp_seconds > 120
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.service }} has finished no batch for two minutes"
          runbook: docs/runbook.md#linepackstalled

      - alert: LinepackWaitingForPeer
        expr: linepack_peer_wait_seconds > 120
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.service }} has waited two minutes for {{ $labels.peer }}"
          runbook: docs/runbook.md#linepackwaitingforpeer

      - alert: LinepackLagging
        expr: linepack_journal_lag_records > 10000
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.service }} is over 10,000 records behind"
          runbook: docs/runbook.md#linepacklagging

      - alert: LinepackOutboxStuck
        expr: linepack_outbox_backlog_records > 0 and on (instance) increase(linepack_handling_seconds_count[5m]) == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.service }} has committed results that it cannot publish"
          runbook: docs/runbook.md#linepackoutboxstuck

      - alert: LinepackInternalError
        expr: >-
          (increase(linepack_messages_total{reason="internal_error"}[10m]) > 0
          or linepack_messages_total{reason="internal_error"} > 0
            unless (linepack_messages_total{reason="internal_error"} offset 10m
            unless on (instance) changes(process_start_time_seconds[10m]) > 0))
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.service }} rejected a message because of a bug"
          runbook: docs/runbook.md#linepackinternalerror

      - alert: LinepackDeadLetters
        expr: >-
          sum by (reason) (increase(linepack_dead_letters_total[10m]) > 0
          or linepack_dead_letters_total > 0
            unless (linepack_dead_letters_total offset 10m
            unless on (instance) changes(process_start_time_seconds[10m]) > 0))
        labels: { severity: ticket }
        annotations:
          summary: "Records are being refused as {{ $labels.reason }}"
          runbook: docs/runbook.md#linepackdeadletters

      - alert: LinepackDeadlineMissed
        expr: >-
          sum by (service, type) (increase(linepack_deadlines_missed_total[15m]) > 0
          or linepack_deadlines_missed_total > 0
            unless (linepack_deadlines_missed_total offset 15m
            unless on (instance) changes(process_start_time_seconds[15m]) > 0))
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.type }} was published after the Code's deadline"
          runbook: docs/runbook.md#linepackdeadlinemissed

      - alert: LinepackShortfallUnmet
        expr: >-
          sum(increase(linepack_shortfalls_unmet_total[70m]) > 0
          or linepack_shortfalls_unmet_total > 0
            unless (linepack_shortfalls_unmet_total offset 70m
            unless on (instance) changes(process_start_time_seconds[70m]) > 0))
        labels: { severity: page }
        annotations:
          summary: "Offers did not cover a Firm Capacity Shortfall"
          runbook: docs/runbook.md#linepackshortfallunmet

      - alert: LinepackCashCallOverdue
        expr: >-
          sum(increase(linepack_cash_calls_total{event="overdue"}[1h]) > 0
          or linepack_cash_calls_total{event="overdue"} > 0
            unless (linepack_cash_calls_total{event="overdue"} offset 1h
            unless on (instance) changes(process_start_time_seconds[1h]) > 0))
        labels: { severity: ticket }
        annotations:
          summary: "A cash call is overdue"
          runbook: docs/runbook.md#linepackcashcalloverdue
