apiVersion: 1
providers:
  - name: Quoin
    type: file
    options: { path: /etc/quoin-dashboards }
