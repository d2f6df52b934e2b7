#!/bin/sh
# The image runs this once, after it has made the bucket.
set -eu
bucket=$DOCKER_INFLUXDB_INIT_BUCKET_ID
org=$DOCKER_INFLUXDB_INIT_ORG

# InfluxQL and the 1.x API know a bucket only by the database that is mapped to it.
influx v1 dbrp create --org "$org" --bucket-id "$bucket" --db tidemon --rp autogen --default

influx v1 auth create --org "$org" --username tidemon --password "$INFLUXDB_TIDEMON_PASSWORD" \
  --read-bucket "$bucket" --write-bucket "$bucket"
influx v1 auth create --org "$org" --username grafana --password "$INFLUXDB_GRAFANA_PASSWORD" \
  --read-bucket "$bucket"
