# `increase` misses what a process counts before its first scrape. So an alert on a counter also fires when the counter
# is above zero, and either was absent at the start of the window or its process has restarted since.
groups:
  - name: linepack
    rules:
      - alert: LinepackServiceDown
        expr: max by (service) (linepack_state{state="active"} or up{job="linepack"} * 0) == 0
        for: 15s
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
        expr: timestamp(linepack_last_step_timestamp_seconds) - linepack_last_step_timestamp_seconds > 45
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.service }} has finished no batch for 45 seconds"
          runbook: docs/runbook.md#linepackstalled

      - alert: LinepackWaitingForPeer
        expr: linepack_peer_wait_seconds > 30
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.service }} has waited 30 seconds for {{ $labels.peer }}"
          runbook: docs/runbook.md#linepackwaitingforpeer

      - alert: LinepackHeldUp
        expr: linepack_held_seconds > 25
        labels: { severity: page }
        annotations:
          summary: "The market is held up by {{ $labels.topic }}, partition {{ $labels.partition }}"
          runbook: docs/runbook.md#linepackheldup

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

      - alert: LinepackLogReplaced
        expr: >-
          sum by (topic) (increase(linepack_logs_replaced_total[1h]) > 0
          or linepack_logs_replaced_total > 0
            unless (linepack_logs_replaced_total offset 1h
            unless on (instance) changes(process_start_time_seconds[1h]) > 0))
        labels: { severity: page }
        annotations:
          summary: "Kafka has lost records of {{ $labels.topic }}"
          runbook: docs/runbook.md#linepacklogreplaced

      - alert: LinepackStrayRecords
        expr: >-
          sum by (topic) (increase(linepack_stray_records_total[1h]) > 0
          or linepack_stray_records_total > 0
            unless (linepack_stray_records_total offset 1h
            unless on (instance) changes(process_start_time_seconds[1h]) > 0))
        labels: { severity: ticket }
        annotations:
          summary: "Something other than Linepack is writing to {{ $labels.topic }}"
          runbook: docs/runbook.md#linepackstrayrecords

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

      - alert: LinepackUnsettledDays
        expr: max(linepack_overdue_settlements) > 0
        labels: { severity: ticket }
        annotations:
          summary: "Days that should have been settled have not been"
          runbook: docs/runbook.md#linepackunsettleddays

      - alert: LinepackInputsMissing
        expr: >-
          max by (kind) (linepack_today_items{kind=~"unconfirmed_proposal|no_prices|unsettled|overruns_not_run|month_blocked"}) > 0
        for: 12h
        labels: { severity: ticket }
        annotations:
          summary: "The console's Today page has listed {{ $labels.kind }} for 12 hours"
          runbook: docs/runbook.md#linepackinputsmissing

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

      - alert: LinepackGatewayFailing
        expr: sum(rate(linepack_gateway_requests_total{status=~"5.."}[5m])) > 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "The gateway is failing Users' requests"
          runbook: docs/runbook.md#linepackgatewayfailing

      - alert: LinepackGatewayUnanswered
        expr: sum(rate(linepack_gateway_requests_total{status="202"}[5m])) > 0
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: "Users' messages are not being answered in time"
          runbook: docs/runbook.md#linepackgatewayunanswered

      - alert: LinepackGatewayThrottling
        expr: sum(rate(linepack_gateway_requests_total{status="429"}[5m])) > 1
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: "A User is being held to its rate limit"
          runbook: docs/runbook.md#linepackgatewaythrottling
