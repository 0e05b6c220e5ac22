apiVersion: 1
providers:
  - name: linepack
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
