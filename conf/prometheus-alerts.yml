# Example alerts for Prometheus. They assume that metrics.address is scraped as the job "checkspam".
groups:
  - name: checkspam
    rules:
      - alert: CheckspamDown
        expr: up{job="checkspam"} == 0 or checkspam_workers == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The filter is down, and mail waits in Postfix's queue."}
      - alert: CheckspamPartDown
        expr: checkspam_part_up == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The filter cannot use: {{ $labels.part }}."}
      - alert: CheckspamDefers
        expr: >
          sum by (instance) (rate(checkspam_deferrals_total[10m]))
          > 0.1 * sum by (instance) (rate(checkspam_mails_total[10m]))
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Over a tenth of the mail is deferred."}
      - alert: CheckspamInternalError
        expr: increase(checkspam_deferrals_total{cause="bug"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "An internal error deferred mail. The log says where."}
      - alert: CheckspamWorkersDie
        expr: increase(checkspam_replaced_processes_total[30m]) > 2
        labels: {severity: warning}
        annotations: {summary: "Workers keep dying or getting stuck."}
      - alert: CheckspamSlow
        expr: histogram_quantile(0.95, rate(checkspam_mail_seconds_bucket[10m])) > 10
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "One mail in twenty takes over ten seconds."}
