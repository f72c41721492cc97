#!/usr/bin/env bash
set -euo pipefail
source "$(dirname "$0")/common.sh"
require_call v1 1 "$@"

apt_install() {
  local as_root=()
  [ "$(id -u)" -eq 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update --quiet
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --quiet --yes --no-install-recommends "$@"
}

command -v npm >/dev/null || apt_install nodejs npm
# Dawn reaches an NVIDIA card through the Vulkan loader.
if [ -e /dev/nvidia0 ] && ! dpkg --status libvulkan1 >/dev/null 2>&1; then apt_install libvulkan1; fi
if [ "$(node --print 'parseInt(process.versions.node)')" -lt 20 ]; then
  npm install --prefix "$own_node" node@22
  hash -r
fi

# A package that npm installed comes built.
if [ -f "$root/tsconfig.json" ]; then (cd "$root" && npm ci); fi
node "$root/dist/bin/wgverify.js" devices
