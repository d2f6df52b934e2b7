apiVersion: 1
datasources:
  - name: tidemon
    uid: tidemon
    type: influxdb
    access: proxy
    isDefault: true
    url: http://influxdb:8086
    user: grafana
    jsonData:
      version: InfluxQL
      dbName: tidemon
      httpMode: GET
    secureJsonData:
      password: $INFLUXDB_GRAFANA_PASSWORD
