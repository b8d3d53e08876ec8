#!/usr/bin/env bash
# Runs `quoin serve` for development. The server shows its first keys once, so
# this keeps them beside the data and shows them again at every start.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/json.sh

data=${QUOIN_DATA:-.quoin}
saved=$data/first-start.json

greet() {
	local ready url key
	read -r ready || return 0 # it did not start, and has said why
	if [ -n "$(field api_key <<<"$ready")" ]; then
		(umask 077 && echo "$ready" >"$saved")
	fi
	url=$(field url <<<"$ready")
	printf '\nQuoin is running at %s, with its data in %s\n\n' "$url" "$data"
	if [ -z "$(field api_key <<<"$ready")" ] && key=$(field master_key <<<"$ready") && [ -n "$key" ]; then
		printf 'A new Master key, shown once: %s\n\n' "$key"
	fi
	if [ ! -f "$saved" ]; then
		printf 'Its keys were shown when it first started. For a new Master key, stop it and run: make run ARGS=--recover\n\n'
		return
	fi
	key=$(field api_key <"$saved")
	cat <<-GREETING
		  API key     $key
		  Master key  $(field master_key <"$saved")
		  Console     $url/admin
		  First admin $url/admin/setup?$(field setup_url <"$saved" | cut -d '?' -f 2) (works once)

		Publish a post:

		  curl $url/api/v1/posts -H "Authorization: Bearer $key" -H 'Content-Type: application/json' -d '{"title": "Hello", "status": "published"}'

		Webhooks may go to this machine and to private addresses. Ctrl-C stops the server.

	GREETING
}

exec "${QUOIN_BIN:-bin/quoin}" serve --json --data "$data" --allow-private-webhooks "$@" > >(greet)
