# Alert rules for Prometheus. They expect the daemon to be scraped as the job "rangefix".
groups:
  - name: rangefix
    rules:
      - alert: RangefixSensorFault
        # The daemon has already waited out its own delays. An alert is quiet once acknowledged, and while silenced.
        expr: >
          rangefix_sensor_alert == 1
          unless rangefix_sensor_alert_acknowledged
          unless ignoring (kind, cause) rangefix_sensor_silenced
        labels: {severity: warning}
        annotations:
          summary: "Sensor {{ $labels.sensor }} needs mending: {{ $labels.cause }}"
      - alert: RangefixDown
        expr: up{job="rangefix"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "rangefix on {{ $labels.instance }} does not answer"
      - alert: RangefixBrokerAway
        expr: rangefix_broker_connected == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "rangefix on {{ $labels.instance }} is not connected to its broker"
      - alert: RangefixUnheard
        expr: rangefix_ready == 0 and on (instance) rangefix_broker_connected == 1
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "The broker drops the messages of rangefix on {{ $labels.instance }}; check its ACL"
      - alert: RangefixNoFixes
        expr: >
          rate(rangefix_fixes_total[10m]) == 0
          and on (instance) rate(rangefix_reports_total{outcome="used"}[10m]) > 0
          and on (instance) rangefix_targets > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Ranges arrive at {{ $labels.instance }} but give no fixes"
      - alert: RangefixShedding
        expr: rate(rangefix_reports_total{outcome="shed"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "rangefix on {{ $labels.instance }} sheds messages: {{ $labels.reason }}"
      - alert: RangefixRefusing
        expr: >
          sum by (instance) (rate(rangefix_reports_total{outcome="refused", reason!~"excluded|skipped|other_partition"}[5m]))
          > 0.2 * sum by (instance) (rate(rangefix_messages_received_total[5m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over a fifth of the messages to {{ $labels.instance }} are refused; its log says why"
      - alert: RangefixOperationFailed
        expr: increase(rangefix_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.operation }} failed on {{ $labels.instance }}; its log says why"
