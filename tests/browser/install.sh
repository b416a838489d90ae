#!/bin/sh
# Make sure that the browser tests have a Chromium: one already here, Debian's, or Playwright's own.
set -eu
python=$1

if "$python" -m tests.browser.installed 2>/dev/null; then
    exit 0
fi
if [ "$(id -u)" = 0 ] && [ -f /etc/debian_version ] && ! grep -qi ubuntu /etc/os-release; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core fonts-liberation
else
    "$python" -m playwright install --with-deps chromium
fi
"$python" -m tests.browser.installed
