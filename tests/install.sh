#!/usr/bin/env bash
# Installs the Erlang, Elixir, C compiler and promtool that the tests need, through apt, unless they
# are there already.
set -euo pipefail

# Prints the Debian packages whose contents are missing, however Erlang was installed.
missing() {
  if ! command -v erl >/dev/null || ! command -v epmd >/dev/null; then
    echo erlang-base erlang-dev erlang-ssl erlang-mnesia
  else
    erl -noinput -boot no_dot_erlang -eval '
      Has = fun(App, Path) ->
        Dir = code:lib_dir(App),
        is_list(Dir) andalso filelib:is_file(filename:join(Dir, Path))
      end,
      Call = os:find_executable("erl_call") =/= false
        orelse filelib:is_file(filename:join([code:root_dir(), "bin", "erl_call"])),
      [io:format("erlang-~s ", [Package]) || {Package, false} <- [
        {base, Call},
        {dev, Has(erl_interface, "include/ei.h")},
        {ssl, Has(ssl, "ebin/ssl.beam")},
        {mnesia, Has(mnesia, "ebin/mnesia.beam")}]],
      halt().'
  fi
  command -v elixir >/dev/null || echo elixir
  # One test builds a C node.
  echo '#include <stdio.h>' | gcc -E - >/dev/null 2>&1 || echo gcc libc6-dev
  command -v openssl >/dev/null || echo openssl
  command -v promtool >/dev/null || echo promtool
}

fail() {
  echo "Cannot install what the tests need: $1." >&2
  echo "Install Erlang/OTP 25 or later, Elixir, gcc, openssl and Prometheus's promtool. Missing: ${packages[*]}" >&2
  exit 1
}

find_missing() {
  local names
  names=$(missing)
  read -r -a packages <<<"${names//$'\n'/ }"
}

find_missing
((${#packages[@]})) || exit 0

command -v apt-get >/dev/null || fail "there is no apt-get"
root=(env)
apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=120)
if ((EUID != 0)); then
  command -v sudo >/dev/null || fail "this user is not root, and there is no sudo"
  root=(sudo)
fi
apt=("${root[@]}" "${apt[@]}")

# Debian 12 has promtool only in the package prometheus, which would start a server that listens on
# every address. So the one program is taken out of the package, which is not installed.
install_promtool() (
  folder=$(mktemp -d) && trap 'rm -rf "$folder"' EXIT && cd "$folder" &&
    { apt-get -q download promtool 2>/dev/null || apt-get -q download prometheus; } &&
    dpkg-deb --fsys-tarfile ./*.deb | tar -x ./usr/bin/promtool &&
    "${root[@]}" install -m 755 usr/bin/promtool /usr/local/bin/promtool
)

echo "Installing ${packages[*]}"
# One unreachable source fails the update, though the others may hold all that is needed.
"${apt[@]}" update || echo "apt-get update failed; trying the package lists as they are" >&2
others=()
for package in "${packages[@]}"; do
  if [[ $package == promtool ]]; then
    install_promtool || fail "promtool could not be fetched"
  else
    others+=("$package")
  fi
done
if ((${#others[@]})); then
  "${apt[@]}" install -y --no-install-recommends "${others[@]}" || fail "apt-get failed"
fi

find_missing
((${#packages[@]} == 0)) || fail "some of it is still not on the PATH, or not in the Erlang there"
