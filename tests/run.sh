#!/usr/bin/env bash
# Runs test files, by default all, a few at a time. Usage: run.sh [FILE_OR_FOLDER...]
#
# Most of their time is spent waiting for a BEAM. Each gets an OS process of its own, since some set
# environment variables or leave a worker spinning, which `deno test --parallel` would share.
set -euo pipefail
cd "$(dirname "$0")/.."

failed=$(mktemp)
trap 'rm -f "$failed"' EXIT

run_file() {
  local output
  output=$(${limit:+$limit 300} deno test -A --no-check "$1" 2>&1 </dev/null) || echo "$1" >>"$failed"
  # macOS has no flock, and there the outputs may mix.
  flock "$failed" cat <<<"$output" 2>/dev/null || echo "$output"
}
export -f run_file
limit=$(command -v timeout) || true
export failed limit

jobs=$(nproc 2>/dev/null || echo 2)
find "${@:-tests}" -name '*_test.ts' | sort | xargs -P "$((jobs < 4 ? jobs + 1 : 4))" -I {} bash -c 'run_file "$1"' _ {}

if [[ -s $failed ]]; then
  printf '\nThese test files failed:\n%s\n' "$(sort "$failed")"
  exit 1
fi
printf '\nAll test files passed.\n'
