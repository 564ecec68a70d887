#!/usr/bin/env bash
# Installs the Debian packages of whichever interop peers are missing.
set -euo pipefail

missing=()
/usr/bin/python3 -c 'import pygit2' 2>/dev/null || missing+=(python3-pygit2)
/usr/bin/python3 -c 'import dulwich' 2>/dev/null || missing+=(python3-dulwich)
command -v jgit >/dev/null || missing+=(jgit-cli)
command -v java >/dev/null || missing+=(default-jre-headless)
command -v git-lfs >/dev/null || missing+=(git-lfs)
[ ${#missing[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "The interop tests need these Debian packages, or their like: ${missing[*]}" >&2
  exit 1
fi
as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}"
