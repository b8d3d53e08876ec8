#!/usr/bin/env bash
# Usage: verify.sh COMMAND...
# Fails if the command changes or adds a file. Uncommitted work does not matter.
set -euo pipefail
cd "$(dirname "$0")/.."

fingerprints() {
	git ls-files -z --cached --others --exclude-standard | xargs -0 cksum 2>/dev/null | sort || true
}

git rev-parse --git-dir >/dev/null
before=$(fingerprints)
"$@"
changed=$(comm -13 <(echo "$before") <(fingerprints) | cut -d ' ' -f 3-)
if [ -n "$changed" ]; then
	printf 'These generated files were out of date. They are current now, so commit them:\n%s\n' "$changed" >&2
	exit 1
fi
