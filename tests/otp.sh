#!/usr/bin/env bash
# Runs the tests that use a BEAM against later OTP releases. Each comes from the Debian suite that has
# it, in a chroot that is built once. Usage: otp.sh [27] [29]
#
# The exit code is 1 if a test fails, and 3 if a release could not be had.
set -euo pipefail
cd "$(dirname "$0")/.."

declare -A SUITES=([27]=trixie [29]=forky)
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/beamlet

if ((EUID != 0)); then
  echo "Cannot run other OTP releases: a chroot needs root." >&2
  exit 3
fi

release_in() {
  chroot "$1" erl -noinput -eval 'io:put_chars(erlang:system_info(otp_release)), halt().' 2>/dev/null
}

build() {
  local root=$1 suite=$2 mirror
  export DEBIAN_FRONTEND=noninteractive
  apt-get -qq update || true
  apt-get -qq install -y --no-install-recommends debootstrap debian-archive-keyring || return
  mirror=$(apt-get indextargets --format '$(REPO_URI)' "Label: Debian" | sort -u | head -n 1)
  rm -rf --one-file-system "$root"
  mkdir -p "$root"
  # debootstrap has no script for a suite that is newer than itself, and that of sid fits them all.
  debootstrap --variant=minbase --include=erlang-base,erlang-ssl,erlang-mnesia \
    "$suite" "$root" "$mirror" /usr/share/debootstrap/scripts/sid || return
  printf '127.0.0.1 localhost\n::1 localhost\n' >"$root/etc/hosts"
  touch "$root/built"
}

files=()
while read -r file; do
  if [[ $(deno info --json "$file") == *tests/support/beam.ts* ]]; then files+=("$file"); fi
done < <(find tests -name '*_test.ts' | sort)

(($#)) || set -- 27 29
status=0
mkdir -p "$CACHE"
for release in "$@"; do
  suite=${SUITES[$release]:?"There is no OTP $release here. There are: ${!SUITES[*]}"}
  root=$CACHE/otp-$release
  if [[ ! -e $root/built ]]; then
    echo "Building OTP $release from Debian $suite in $root"
    build "$root" "$suite" >"$root.log" 2>&1 || tail -n 5 "$root.log" >&2
  fi
  found=$(release_in "$root") || true
  if [[ ! -e $root/built || $found != "$release" ]]; then
    echo "Cannot test OTP $release: Debian $suite gave ${found:+OTP }${found:-no Erlang}." >&2
    rm -f "$root/built"
    ((status == 1)) || status=3
    continue
  fi
  echo "Testing against OTP $release"
  BEAMLET_ERL="chroot $root erl" bash tests/run.sh "${files[@]}" || status=1
done
exit "$status"
