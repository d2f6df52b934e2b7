#!/bin/sh
# Logs in as start.sh arranged, and waits for a message.
export XDG_CONFIG_HOME=/tmp/mosquitto
exec mosquitto_sub -h 127.0.0.1 -p 1883 -t "\$SYS/broker/version" -C 1 -W 8
