#!/usr/bin/env bash
# Runs the long forms of the seeded tests, one file at a time. Usage: soak.sh [FILE_OR_FOLDER...]
#
# Each file gets BEAMLET_SOAK seconds, or what a line "// soak: N seconds" in it asks for. One that
# takes five minutes more than twice that is ended, and fails.
set -euo pipefail
cd "$(dirname "$0")/.."

export BEAMLET_SEED=${BEAMLET_SEED:-$RANDOM}
echo "BEAMLET_SEED=$BEAMLET_SEED"
limit=$(command -v timeout) || true

failed=()
for file in $(grep -rlE --include='*_test.ts' 'support/soak\.ts|^// soak: ' "${@:-tests}" | sort); do
  seconds=${BEAMLET_SOAK:-$(sed -nE 's|^// soak: ([0-9]+) seconds.*|\1|p' "$file")}
  seconds=${seconds:-60}
  BEAMLET_SOAK=$seconds ${limit:+$limit $((seconds * 2 + 300))} deno test -A --no-check "$file" </dev/null ||
    failed+=("$file")
done

if ((${#failed[@]})); then
  printf '\nThese soaks failed, with BEAMLET_SEED=%s:\n' "$BEAMLET_SEED"
  printf '%s\n' "${failed[@]}"
  exit 1
fi
printf '\nAll soaks passed.\n'
