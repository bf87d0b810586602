#!/usr/bin/env bash
# Runs tests on later OTP releases, each with Elixir. Usage: otp.sh [RELEASE...] [FILE_OR_FOLDER...]
#
# Each release is installed from conda-forge, once, and put first in PATH. Unless files are named,
# support/releases.ts chooses them.
set -euo pipefail
cd "$(dirname "$0")/.."

RELEASES=(27 28 29)
ELIXIR=1.19
ELIXIR_RELEASE=28 # Every test that uses Elixir runs on this one.
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/beamlet

# Whether the folder $1 holds a working Elixir on the OTP release $2.
holds() {
  [[ -x $1/bin/elixir ]] &&
    [[ $(PATH=$1/bin:$PATH elixir -e 'IO.write("#{System.otp_release()} #{System.version()}")') == "$2 $ELIXIR".* ]]
}

install() {
  if ! command -v micromamba >/dev/null; then
    echo "micromamba is not on the PATH. Install it: it fetches OTP $2 from conda-forge." >&2
    return 1
  fi
  echo "Installing OTP $2 and Elixir $ELIXIR in $1"
  rm -rf "$1"
  mkdir -p "$CACHE"
  micromamba create -q -y -p "$1" --override-channels -c conda-forge "erlang=$2" "elixir=$ELIXIR" &&
    holds "$1" "$2"
}

releases=()
while [[ ${1:-} =~ ^[0-9]+$ ]]; do releases+=("$1") && shift; done
((${#releases[@]})) || releases=("${RELEASES[@]}")

# conda-forge's libei for OTP 28 crashes before it connects, so C nodes and erl_call, which is built
# on libei, come from the machine's own Erlang.
BEAMLET_ERL_INTERFACE=${BEAMLET_ERL_INTERFACE:-$(erl -noinput -eval 'io:put_chars(code:lib_dir(erl_interface)), halt().')}
export BEAMLET_ERL_INTERFACE

status=0
for release in "${releases[@]}"; do
  prefix=$CACHE/conda-otp-$release
  if ! holds "$prefix" "$release" && ! install "$prefix" "$release"; then
    echo "Cannot test OTP $release with Elixir $ELIXIR: they could not be installed." >&2
    status=1
    continue
  fi
  files=("$@")
  if ((${#files[@]} == 0)); then
    kinds=(erlang)
    ((release != ELIXIR_RELEASE)) || kinds+=(elixir)
    chosen=$(deno run --allow-read tests/support/releases.ts "${kinds[@]}")
    while read -r file; do files+=("$file"); done <<<"$chosen"
  fi
  echo "Testing on OTP $release with Elixir $ELIXIR"
  PATH=$prefix/bin:$PATH bash tests/run.sh "${files[@]}" || { echo "OTP $release failed." >&2 && status=1; }
done
exit "$status"
