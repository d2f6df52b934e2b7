# Run `sh setup.sh` once, and then `docker compose up -d`. See docs/deploying.md.
name: tidemon

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # it rotates, which the default does not

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    command: [sh, /mosquitto/config/start.sh]
    environment:
      MQTT_TIDEMON_PASSWORD: ${MQTT_TIDEMON_PASSWORD:?run setup.sh}
      MQTT_LOGINS: ${MQTT_LOGINS:?run setup.sh}
    read_only: true
    tmpfs: [/tmp]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:1883:1883"]
    healthcheck:
      test: [CMD, sh, /mosquitto/config/healthcheck.sh]
      interval: 15s
      timeout: 10s
      start_period: 5m  # it first reads its whole queue
    stop_grace_period: 5m  # and writes it on stopping; killed, it loses what is unsaved

  influxdb:
    <<: *service
    image: influxdb:2.7.12
    user: influxdb
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: tidemon
      DOCKER_INFLUXDB_INIT_BUCKET: results
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run setup.sh}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_ADMIN_TOKEN:?run setup.sh}
      INFLUXDB_TIDEMON_PASSWORD: ${INFLUXDB_TIDEMON_PASSWORD:?run setup.sh}
      INFLUXDB_GRAFANA_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run setup.sh}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - ./influxdb:/docker-entrypoint-initdb.d:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    ports: ["127.0.0.1:8086:8086"]
    healthcheck:
      # Its first set-up listens on another port, so this passes only when that is over.
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 15s
      timeout: 10s
      start_period: 2m
    stop_grace_period: 1m

  grafana:
    <<: *service
    image: grafana/grafana:12.3.3
    user: "472"
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run setup.sh}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run setup.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/turbine.json
      INFLUXDB_GRAFANA_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run setup.sh}
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/tidemon.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/tidemon.yaml:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1}:3000:3000"]
    depends_on:
      influxdb: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      timeout: 10s
      start_period: 2m
    stop_grace_period: 30s

  tidemon:
    <<: *service
    build:
      context: ..
      dockerfile: docker/Dockerfile
    init: true
    env_file: tidemon.env
    environment:
      MQTT_PASSWORD: ${MQTT_TIDEMON_PASSWORD:?run setup.sh}
      INFLUXDB_LOGIN: tidemon:${INFLUXDB_TIDEMON_PASSWORD:?run setup.sh}
    read_only: true
    tmpfs: [/tmp]
    volumes:
      - ./site:/etc/tidemon:ro
      - tidemon:/var/lib/tidemon
      - backups:/var/backups/tidemon
    ports: ["${TIDEMON_ADDRESS:-127.0.0.1}:8080:8080"]
    # It waits for neither: it serves its page, and raises an alarm for whichever is away.
    depends_on: [mosquitto, influxdb]
    healthcheck:
      test: [CMD, healthcheck.py, /etc/tidemon/tidemon.toml]
      interval: 15s
      timeout: 10s
      start_period: 2m
    stop_grace_period: 2m

volumes:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
  tidemon:
  backups:
