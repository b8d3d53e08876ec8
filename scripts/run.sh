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
	if [ ! -f "$saved" ]; then
		printf 'Its keys were shown when it first started. For new ones, stop it and delete %s.\n\n' "$data"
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

exec bin/quoin serve --json --data "$data" --allow-private-webhooks "$@" > >(greet)
