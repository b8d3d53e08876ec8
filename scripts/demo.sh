#!/usr/bin/env bash
# Starts a throwaway Quoin and goes once round the loop: key, publish, verified webhook.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/json.sh

quoin=${QUOIN_BIN:-bin/quoin}
work=$(mktemp -d "${TMPDIR:-/tmp}/quoin-demo.XXXXXX")
chmod 711 "$work" # under root, PostgreSQL runs as another user
server='' listener=''

finish() {
	local status=$? pid
	for pid in $listener $server; do
		kill "$pid" 2>/dev/null || true
		wait "$pid" 2>/dev/null || true
	done
	[ $status = 0 ] || cat "$work"/*.log >&2
	rm -rf "$work"
}
trap finish EXIT
trap 'exit 1' INT TERM

heading() { printf '\n%s\n\n' "$1"; }
show() { sed 's/^/   /'; }

# await PID FILE TEXT waits until the process has written the text, and fails if it ends first.
await() {
	until grep -qs "$3" "$2"; do
		kill -0 "$1" 2>/dev/null || grep -qs "$3" "$2"
		sleep 0.1
	done
}

heading '1. Start Quoin, with its own PostgreSQL and NATS'
echo '$ quoin serve --allow-private-webhooks' | show
"$quoin" serve --json --data "$work/data" --listen 127.0.0.1:0 --allow-private-webhooks >"$work/ready" 2>"$work/serve.log" &
server=$!
await $server "$work/ready" master_key
QUOIN_URL=$(field url <"$work/ready")
QUOIN_API_KEY=$(field master_key <"$work/ready")
QUOIN_SITE=$(field site_slug <"$work/ready")
export QUOIN_URL QUOIN_API_KEY QUOIN_SITE
echo "Running at $QUOIN_URL" | show

heading '2. Make a key that may write posts and nothing else'
echo '$ quoin keys create publisher --scope posts:write' | show
key=$("$quoin" keys create publisher --scope posts:write --json | field key)
echo "$key" | show

heading '3. Subscribe a receiver to post.published'
echo '$ quoin listen --events post.published --count 1' | show
"$quoin" listen --events post.published --count 1 >"$work/webhook" 2>"$work/listen.log" &
listener=$!
await $listener "$work/listen.log" Listening
sed -n 's/ Press Ctrl-C.*//p' "$work/listen.log" | show

heading '4. Publish a post with the new key'
post='{"title": "Hello, world", "status": "published"}'
echo "\$ curl $QUOIN_URL/api/v1/posts -H \"Authorization: Bearer \$KEY\" -H 'Content-Type: application/json' -d '$post'" | show
created=$(curl --silent --show-error --fail --noproxy '*' "$QUOIN_URL/api/v1/posts" -H "Authorization: Bearer $key" -H 'Content-Type: application/json' -d "$post")
echo "Created $(field id <<<"$created"), with the slug $(field slug <<<"$created")" | show

heading '5. The webhook arrives, and the receiver checks its signature'
wait $listener
show <"$work/webhook"

heading "That is the whole loop. For a server that stays up: make run"
