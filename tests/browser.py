"""Headless Chromium for the tests of any page that is a file. It fetches no driver and reaches no host."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement
from selenium.webdriver.support.wait import WebDriverWait

PATIENCE_SECONDS = 60
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


@dataclass(frozen=True)
class Browser:
    driver: webdriver.Chrome
    downloads: Path

    def open(self, page: Path) -> None:
        self.driver.get(page.as_uri())

    def reload(self) -> None:
        self.driver.refresh()

    def find(self, selector: str) -> WebElement:
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def find_all(self, selector: str) -> list[WebElement]:
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def text(self, selector: str) -> str:
        return self.find(selector).text

    def wait_for_text(self, selector: str, part: str) -> None:
        WebDriverWait(self.driver, PATIENCE_SECONDS, 0.05).until(lambda _: part in self.text(selector), part)

    def press(self, *keys: str, holding: str | None = None) -> None:
        actions = webdriver.ActionChains(self.driver)
        if holding is None:
            actions.send_keys(*keys).perform()
        else:
            actions.key_down(holding).send_keys(*keys).key_up(holding).perform()

    def run(self, script: str, *arguments: object) -> Any:
        return self.driver.execute_script(script, *arguments)

    def take_download(self, name: str, to: Path) -> Path:
        """Wait for the file and move it away, so that the next one gets the same name."""
        file, deadline = self.downloads / name, time.monotonic() + PATIENCE_SECONDS
        while not (file.exists() and file.stat().st_size):
            assert time.monotonic() < deadline, f"{name} was not downloaded"
            time.sleep(0.05)
        return Path(shutil.move(file, to))

    def problems(self) -> list[str]:
        """Script errors, and loads that failed or were refused, since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]

    def screenshot(self, file: Path) -> None:
        self.driver.save_screenshot(file)


@contextmanager
def open_browser(scratch: Path, size: tuple[int, int] = (1440, 900)) -> Iterator[Browser]:
    """Skips the test where there is no Chromium, unless CI is set."""
    program, driver_program = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if program is None or driver_program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium and chromedriver must be on the PATH")
    downloads = scratch / "downloads"
    downloads.mkdir(parents=True, exist_ok=True)
    options = webdriver.ChromeOptions()
    options.binary_location = program
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in (*FLAGS, *as_root, f"--user-data-dir={scratch / 'profile'}", f"--window-size={size[0]},{size[1]}"):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Given a driver, Selenium does not start its manager, which downloads drivers and sends statistics.
    with webdriver.Chrome(options, webdriver.ChromeService(driver_program)) as driver:
        yield Browser(driver, downloads)
