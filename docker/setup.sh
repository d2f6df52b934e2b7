#!/bin/sh
# Writes the secrets and the configuration that compose.yaml needs. It never replaces a file.
#
#   sh setup.sh [PROFILE]    basic, the default, or o2
#
# TIDEMON names an installed tidemon, to hash the password without building the image.
set -eu
cd "$(dirname "$0")"
umask 077

profile=../config/${1:-basic}.toml
if [ ! -f "$profile" ]; then
  echo "setup.sh: there is no profile '$1'; give basic or o2" >&2
  exit 2
fi

secret() {
  od -An -N20 -tx1 /dev/urandom | tr -d ' \n'
}

if [ ! -e .env ]; then
  cat >.env <<END
# Secrets for compose.yaml. InfluxDB and Grafana take theirs at their first start only.
GRAFANA_ADMIN_PASSWORD=$(secret)
GRAFANA_SECRET_KEY=$(secret)
INFLUXDB_ADMIN_PASSWORD=$(secret)
INFLUXDB_ADMIN_TOKEN=$(secret)
INFLUXDB_GRAFANA_PASSWORD=$(secret)
INFLUXDB_TIDEMON_PASSWORD=$(secret)
MQTT_TIDEMON_PASSWORD=$(secret)
# The broker's other logins, with spaces between. Each turbine needs one, under its own id.
MQTT_LOGINS='o2:$(secret) scada:$(secret) weather:$(secret)'

# Where each port is published. None has TLS: see docs/deploying.md before you change one.
MQTT_ADDRESS=127.0.0.1
GRAFANA_ADDRESS=127.0.0.1
TIDEMON_ADDRESS=127.0.0.1
END
  echo "Wrote $PWD/.env, with the logins of the broker, InfluxDB and Grafana."
fi

if [ ! -e tidemon.env ]; then
  echo "# Variables that site/tidemon.toml names, such as CONTROL_ROOM_URL='...'" >tidemon.env
fi

if [ ! -e site/tidemon.toml ]; then
  umask 022  # the container's user must read it
  mkdir -p site
  if [ -z "${TIDEMON:-}" ]; then
    docker compose build tidemon
    TIDEMON="docker compose run --rm --no-deps -T tidemon"
  fi
  password=$(secret)
  user=$(echo "$password" | $TIDEMON user control-room --role operator)
  # A profile's own service settings end with its web port.
  { cat tidemon.toml; sed '1,/^port = /d' "$profile"; echo "$user"; } >site/tidemon.toml
  echo "Wrote $PWD/site/tidemon.toml: describe your turbines there."
  echo "tidemon's login, shown only this once: control-room $password"
fi
echo "Start with: docker compose up -d"
