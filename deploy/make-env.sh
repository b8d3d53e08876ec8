#!/bin/sh
# Usage: deploy/make-env.sh [FILE]
# Writes the secrets that docker-compose.yml needs, to .env beside it by default.
set -eu
file=${1:-$(dirname "$0")/../.env}
if [ -e "$file" ]; then
	echo "$file exists, and its secrets may be in use. Delete it first to make new ones." >&2
	exit 1
fi

random() { od -An -N"$1" -tx1 /dev/urandom | tr -d ' \n'; }

umask 077
{
	# The letter in front keeps NATS from reading a password as a number.
	for name in POSTGRES POSTGRES_KEYS POSTGRES_CONTENT POSTGRES_DISPATCHER \
		NATS_GATEWAY NATS_KEYS NATS_CONTENT NATS_DISPATCHER GRAFANA; do
		echo "${name}_PASSWORD=q$(random 20)"
	done
	echo "QUOIN_ENCRYPTION_KEY=$(random 32)"
} >"$file"
echo "Wrote $file. Back it up: stored secrets cannot be read without QUOIN_ENCRYPTION_KEY."
