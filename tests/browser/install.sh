#!/bin/sh
# Usage: install.sh debian NAME...    as root on Debian, installs those of these browsers that are missing
#        install.sh chromium PYTHON   makes sure of a Chromium: one that is here, or Playwright's own
#        install.sh firefox           makes sure of Firefox and geckodriver, the latter from conda-forge
set -eu
has() { command -v "$1" >/dev/null; }
what=$1
shift

case $what in
debian)
    [ "$(id -u)" = 0 ] && [ -f /etc/debian_version ] && ! grep -qi ubuntu /etc/os-release || exit 0
    missing=$(for name; do has "$name" || echo "$name"; done)
    [ -n "$missing" ] || exit 0
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        $missing fonts-dejavu-core fonts-liberation >/dev/null
    ;;
chromium)
    "$1" -m tests.browser.installed 2>/dev/null && exit 0
    "$1" -m playwright install --with-deps chromium
    "$1" -m tests.browser.installed
    ;;
firefox)
    has firefox-esr || has firefox || { echo "Firefox is not on the PATH. Install it." >&2; exit 1; }
    has geckodriver || [ -x build/geckodriver/bin/geckodriver ] && exit 0
    for conda in micromamba mamba conda; do
        has $conda && exec $conda create --quiet --yes --prefix "$PWD/build/geckodriver" \
            --override-channels --channel conda-forge geckodriver
    done
    echo "geckodriver is not on the PATH. Install it, or install micromamba so that this script can." >&2
    exit 1
    ;;
esac
