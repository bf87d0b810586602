#!/usr/bin/env bash
# Runs tests on Node.js and Bun, against the packed package. Usage: runtimes.sh [RUNTIME...] [FILE...]
#
# Each runtime is installed from npm, once. Unless files are named, runtimes/chosen.ts chooses them,
# and package/tarball.ts then installs the tarball as a user does, and bundle/ runs bundles.
set -euo pipefail
cd "$(dirname "$0")/.."

runtimes=()
while [[ ${1:-} =~ ^(node[0-9]+|bun)$ ]]; do runtimes+=("$1") && shift; done
((${#runtimes[@]})) || runtimes=(node22 node24 bun)

files=("$@")
if (($# == 0)); then
  chosen=$(deno run tests/runtimes/chosen.ts)
  while read -r file; do files+=("$file"); done <<<"$chosen"
fi

built=$(mktemp -d)
trap 'rm -rf "$built"' EXIT
deno run -A tests/runtimes/build.ts "$built"

status=0
executables=()
for runtime in "${runtimes[@]}"; do
  if ! executable=$(deno run -A tests/runtimes/install.ts "$runtime"); then
    echo "Cannot test $runtime: it could not be installed." >&2
    status=1
    continue
  fi
  executables+=("$executable")
  echo "Testing on $runtime"
  # run.sh splits its command into words, and the cache's path may have a space.
  PATH=${executable%/*}:$PATH BEAMLET_TEST_COMMAND=${executable##*/} \
    bash "$built/tests/run.sh" "${files[@]/%.ts/.js}" || { echo "$runtime failed." >&2 && status=1; }
done

if (($# == 0 && ${#executables[@]})); then
  echo "Testing on the installed tarball"
  deno test -A --no-check tests/package/tarball.ts -- "${executables[@]}" || status=1
  echo "Testing on bundles"
  deno test -A --no-check tests/bundle/bundle_test.ts -- "${executables[@]}" || status=1
fi
exit "$status"
