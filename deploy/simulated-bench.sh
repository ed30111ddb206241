#!/usr/bin/env bash
# Runs a scenario's virtual boards and their bridge. They share a container, since a
# pseudo-terminal cannot leave its own.
set -euo pipefail

: "${CHARGEDECK_TOKEN:?the simulator needs CHARGEDECK_ADMIN_TOKEN in .env}"
file=$CHARGEDECK_DATA_DIR/simulated.toml
rm -f "$file"

# The bridge goes first, so that it can still switch its boards off.
finish() {
    for pid in ${bridge:-} ${boards:-}; do
        kill "$pid" 2>/dev/null || true
        wait "$pid" || true
    done
}
trap finish EXIT
trap 'exit 0' TERM INT

chargedeck simulate "$1" --output "$file" &
boards=$!
until [ -s "$file" ]; do
    kill -0 "$boards" 2>/dev/null || exit 1
    sleep 0.2
done
chargedeck bridge "$file" &
bridge=$!
wait -n
