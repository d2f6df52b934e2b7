#!/bin/sh
# Makes the password file from the environment, and becomes the broker.
set -euf
umask 077

refuse() {
  echo "mosquitto: $1; see .env" >&2
  exit 2
}

[ -n "${MQTT_TIDEMON_PASSWORD:-}" ] || refuse "MQTT_TIDEMON_PASSWORD is not set"
health=$(od -An -N20 -tx1 /dev/urandom | tr -d ' \n')
logins="tidemon:$MQTT_TIDEMON_PASSWORD healthcheck:$health ${MQTT_LOGINS:-}"

mkdir -p /tmp/mosquitto
cd /tmp/mosquitto
: >passwords
names=" "
for login in $logins; do
  # A faulty login is not shown, since it may be a password.
  case $login in
    :* | *: | *:*:*) refuse "each of MQTT_LOGINS must be NAME:PASSWORD, with no other colon" ;;
    *:*) ;;
    *) refuse "each of MQTT_LOGINS must be NAME:PASSWORD, and no password may hold a space" ;;
  esac
  case $names in
    *" ${login%:*} "*) refuse "the login '${login%:*}' is taken; give each a name of its own" ;;
  esac
  names="$names${login%:*} "
  printf '%s\n' "$login" >>passwords
done
mosquitto_passwd -U passwords
# The client's default options, which keep the password off the health check's command line.
printf '%s\n' "-u healthcheck" "-P $health" >mosquitto_sub
# Mosquitto wants a file that only it can read.
cat /mosquitto/config/acl >acl

exec mosquitto -c /mosquitto/config/mosquitto.conf
