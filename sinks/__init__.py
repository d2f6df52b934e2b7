"""Where results go: the store, the archive, InfluxDB and MQTT."""
