"""Finding and starting Firefox. Selenium is given both programs, so that it downloads neither."""

import os
import shutil
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.firefox.service import Service

_PATH = os.pathsep.join([os.environ.get("PATH", ""), str(Path(__file__).parents[2] / "build" / "geckodriver" / "bin")])
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
GECKODRIVER = shutil.which("geckodriver", path=_PATH)


def launch(downloads):
    options = webdriver.FirefoxOptions()
    options.binary_location, options.enable_bidi = FIREFOX, True
    for argument in ("--headless", "--width=1440", "--height=990"):
        options.add_argument(argument)
    options.set_preference("network.dns.disabled", True)  # so that it reaches no host but 127.0.0.1
    options.set_preference("browser.download.folderList", 2)
    options.set_preference("browser.download.dir", str(downloads))
    return webdriver.Firefox(options, Service(GECKODRIVER))
