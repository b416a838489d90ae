"""Fails unless the browser tests can start a Chromium."""

from playwright.sync_api import sync_playwright

from tests.browser.chromium import launch

if __name__ == "__main__":
    with sync_playwright() as playwright:
        launch(playwright).close()
