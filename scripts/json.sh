# shellcheck shell=bash

# field NAME prints the first string of that name in the JSON on standard input.
# It suits keys, ids and URLs, which hold no quote or backslash.
field() {
	grep -o "\"$1\": *\"[^\"]*\"" | sed -n '1s/.*"\([^"]*\)"$/\1/p' || true
}
