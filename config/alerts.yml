# Example Prometheus rules for a fleet. They expect the scrape job "ek80link"; see docs/guide/fleet.md.
groups:
  - name: ek80link
    rules:
      - alert: Ek80linkUnreachable
        expr: up{job="ek80link"} == 0
        # Long enough for a satellite link to come back.
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. The service or the link to the ship is down."

      - alert: Ek80linkNotRecording
        expr: ek80link_recording == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no disk to record on."

      - alert: Ek80linkInhibitInDoubt
        expr: ek80link_alarm{name=~"inhibit_breached|inhibit_unconfirmed"} == 1
        labels: {severity: critical}
        annotations:
          summary: "The sounder of {{ $labels.instance }} may have pinged while inhibited."

      - alert: Ek80linkZoneInDoubt
        expr: ek80link_alarm{name=~"zone_breached|zone_unconfirmed"} == 1
        labels: {severity: critical}
        annotations:
          summary: "The sounder of {{ $labels.instance }} may have transmitted in a protected zone."

      - alert: Ek80linkSounderLost
        expr: ek80link_sounder_connected == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no link to its sounder."

      # A sounder that is stopped, or in a duty cycle's pause, is no fault.
      - alert: Ek80linkChannelSilent
        expr: ek80link_ping_age_seconds > 120 and on (job, instance) ek80link_pinging == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} pings, but {{ $labels.channel }} gives no data."

      - alert: Ek80linkAlarm
        expr: ek80link_alarm{name!~"sounder_lost|(inhibit|zone)_(breached|unconfirmed)"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has the alarm {{ $labels.name }}. `ek80link status` says what to do."

      # A reason has no series until its first loss, which increase() alone would miss.
      - alert: Ek80linkRecordsLost
        expr: >-
          increase(ek80link_dropped_total{part="recording"}[15m]) > 0
          or (ek80link_dropped_total{part="recording"} unless ek80link_dropped_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} did not write some records: {{ $labels.reason }}."

      - alert: Ek80linkEchoesPoor
        expr: ek80link_quality_bubble_ratio > 0.15 or ek80link_quality_interference_ratio > 0.08
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Bubbles or another sounder spoil {{ $labels.channel }} of {{ $labels.instance }}."

      - alert: Ek80linkDiskFilling
        expr: ek80link_disk_left_seconds < 48 * 3600
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} is full in {{ $value | humanizeDuration }}."

      - alert: Ek80linkClocksDiffer
        expr: abs(ek80link_clock_offset_seconds) > 2
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The clocks of {{ $labels.instance }} and its sounder differ by {{ $value }} s."

      - alert: Ek80linkRestarting
        expr: resets(ek80link_uptime_seconds[1h]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. See its log."

      # Prometheus reaches the ship, so the fault is likely to be in the broker, the login or a firewall.
      - alert: Ek80linkDigestsHeldUp
        expr: ek80link_shore_down_seconds > 2 * 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot send its digests. `ek80link status` says why."
