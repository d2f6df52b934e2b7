apiVersion: 1
providers:
  - name: tidemon
    type: file
    options:
      path: /etc/grafana/dashboards
