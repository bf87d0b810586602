#!/usr/bin/env bash
# Runs test files, by default all, a few at a time. Usage: run.sh [FILE_OR_FOLDER...]
#
# Most of their time is spent waiting for a BEAM. Each gets an OS process of its own, since some set
# environment variables or leave a worker spinning, which `deno test --parallel` would share.
set -euo pipefail
cd "$(dirname "$0")/.."

# These take longest and start first, so that the run does not end with one file running alone.
SLOW='/(congestion|backlog|install|sessions|connection|signals|model|typescript|supervisor|state_machine)_test|/(faults|elixir)/|/(heap|ssr|loading|call)_test'

# An idle BEAM would spin, on a core that other files need, and Deno would look for a newer release.
export ERL_ZFLAGS="+sbwt none +sbwtdcpu none +sbwtdio none ${ERL_ZFLAGS:-}"
export DENO_NO_UPDATE_CHECK=1

failed=$(mktemp)
times=$(mktemp)
trap 'rm -f "$failed" "$times"' EXIT

run_file() {
  local output used start=$SECONDS
  output=$(${limit:+$limit 300} $command "$1" 2>&1 </dev/null) || echo "$1" >>"$failed"
  # The second line of `times` has the user and system time of this shell's children.
  times >"$times.$$"
  used=$(awk -F '[ms ]' 'END { printf "%.1f", 60 * ($1 + $4) + $2 + $5 }' "$times.$$")
  rm "$times.$$"
  printf '%4d s %6s s  %s\n' "$((SECONDS - start))" "$used" "$1" >>"$times"
  # macOS has no flock, and there the outputs may mix.
  flock "$failed" cat <<<"$output" 2>/dev/null || echo "$output"
}
export -f run_file
limit=$(command -v timeout) || true
command=${BEAMLET_TEST_COMMAND:-deno test -A --no-check}
export failed times limit command

jobs=$(nproc 2>/dev/null || echo 2)
find "${@:-tests}" -name '*_test.[jt]s' | sort -u |
  awk -v slow="$SLOW" '$0 ~ slow { print; next } { rest = rest $0 "\n" } END { printf "%s", rest }' |
  xargs -P "$((jobs < 4 ? jobs + 1 : 4))" -I {} bash -c 'run_file "$1"' _ {}

if [[ ! -s $times ]]; then
  echo "There is no test file in ${*:-tests}." >&2
  exit 1
fi
printf '\n  wall      CPU\n%s\n%4d s %6s s  in all, side by side\n' "$(sort -n "$times")" "$SECONDS" \
  "$(awk '{ sum += $3 } END { printf "%.1f", sum }' "$times")"

if [[ -s $failed ]]; then
  printf '\nThese test files failed:\n%s\n' "$(sort "$failed")"
  exit 1
fi
printf '\nAll test files passed.\n'
