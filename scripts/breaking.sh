#!/usr/bin/env bash
# Usage: breaking.sh TOOLS-DIRECTORY REF
# Fails if the working tree breaks the bus messages or the HTTP API of a commit.
set -euo pipefail
tools=$1 ref=$2
if ! git rev-parse --quiet --verify "$ref^{commit}" >/dev/null; then
	echo 'Name a commit to compare with, such as: make breaking REF=v1.0.0' >&2
	exit 2
fi

old=$(mktemp -d)
trap 'rm -rf "$old"' EXIT
git archive "$ref" buf.yaml proto docs/openapi.json | tar -x -C "$old"

broken=0
"$tools/buf" breaking --against "$old" || broken=1
"$tools/oasdiff" breaking "$old/docs/openapi.json" docs/openapi.json --fail-on ERR || broken=1
exit $broken
