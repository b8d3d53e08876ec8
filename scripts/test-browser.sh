#!/usr/bin/env bash
# Usage: test-browser.sh GO-TEST-COMMAND...
# Runs the browser tests, or says plainly that it cannot. In CI that is a failure.
set -euo pipefail
cd "$(dirname "$0")/.."

for browser in "${QUOIN_TEST_BROWSER:-}" chromium chromium-browser google-chrome google-chrome-stable \
	'/Applications/Google Chrome.app/Contents/MacOS/Google Chrome' /Applications/Chromium.app/Contents/MacOS/Chromium; do
	if path=$(command -v "$browser"); then
		[ -d test/browser/node_modules/axe-core ] || npm ci --prefix test/browser --no-audit --no-fund --ignore-scripts ||
			{ echo 'NO AXE-CORE: the console was not tested. Install Node.js and npm, which fetches it.' >&2; [ -z "${CI:-}" ]; exit; }
		QUOIN_TEST_BROWSER=$path exec "$@" ./test/browser
	fi
done
echo 'NO BROWSER FOUND: the console was not tested. Install Chromium, or set QUOIN_TEST_BROWSER to its path.' >&2
[ -z "${CI:-}" ]
