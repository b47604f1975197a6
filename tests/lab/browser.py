"""A lab on loopback, and a student's hands and eyes on its page in Chromium."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from selenium import webdriver
from selenium.common import exceptions
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
ROOT = Path(__file__).resolve().parents[2]
PATIENCE_S = 240
_QUIET = ("background-networking", "component-update", "sync", "quic", "gpu", "dev-shm-usage")
_REDRAWN = (
    exceptions.NoSuchElementException,
    exceptions.StaleElementReferenceException,
    exceptions.ElementClickInterceptedException,
    exceptions.ElementNotInteractableException,
)


@contextmanager
def served(folder, *arguments):
    """Run `mgsim lab` in a folder, and give the address that it prints."""
    command = [sys.executable, "-m", "mgsim", "lab", "--no-browser", *arguments]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "COLUMNS": "200"}
    log = Path(folder, "lab.log")
    with log.open("w") as output:
        server = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output
        )

    def address(_):
        assert server.poll() is None, log.read_text()
        return re.search(r"at (http://[\d.:]+),", log.read_text())

    try:
        yield WebDriverWait(None, PATIENCE_S, 0.2).until(address)[1]
        server.send_signal(signal.SIGINT)
        server.wait(PATIENCE_S)
    finally:
        server.kill()
        server.wait()


@contextmanager
def opened(address, folder, width=1366, height=768):
    """The lab's page in a browser that keeps its profile and its downloads in `folder`."""
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    flags = ["headless", f"user-data-dir={folder}/profile", *(f"disable-{x}" for x in _QUIET)]
    flags.append("host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")  # As if offline.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        page = Page(driver)
        page.resize(width, height)
        driver.get(address)
        yield page


class Page:
    """Every action waits for the page to be at rest, and every look for what it expects."""

    def __init__(self, driver):
        self.driver = driver

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    @property
    def text(self):
        return self.driver.execute_script("return document.body.innerText")

    def count(self, selector):
        return len(self.driver.find_elements("css selector", selector))

    def until(self, condition):
        try:
            return WebDriverWait(None, PATIENCE_S, 0.1, _REDRAWN).until(lambda _: condition())
        except exceptions.TimeoutException:
            raise AssertionError(f"waited in vain on this page:\n{self.text}") from None

    def is_at_rest(self):
        return self.driver.execute_script(
            "return !!document.querySelector('[data-test-script-state=notRunning]')"
            " && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')"
        )

    def shows(self, *texts):
        self.until(lambda: all(text in self.text for text in texts) and self.is_at_rest())

    def _act(self, path, action):
        def attempt():
            if not self.is_at_rest():
                return False
            action(self.driver.find_element("xpath", path))
            return True

        self.until(attempt)

    def click(self, label, which=1):
        """A button, a switch or the head of a folded part; of several, the one counted from 1."""
        path = f'//*[self::button or self::label or self::summary][.//p[.="{label}"]]'
        self._act(f"({path})[{which}]", self._press)

    def _press(self, element):
        """Unlike a pointer, this cannot miss an element that a chart is just pushing aside."""
        if not (element.is_displayed() and element.is_enabled()):
            raise exceptions.ElementNotInteractableException
        self.driver.execute_script(
            "(arguments[0].querySelector('input') ?? arguments[0]).click()", element
        )

    def _input_of(self, label):
        return f'//input[contains(@aria-label, "{label}")]'

    def fill(self, label, text):
        keys = (Keys.CONTROL, "a", Keys.NULL, text, Keys.ENTER)
        self._act(self._input_of(label), lambda box: box.send_keys(*keys))

    def choose(self, label, option):
        def pick(box):
            if not self.count('[role="option"]'):  # Scrolling closes the list again.
                box.click()
            self._press(self.driver.find_element("xpath", f'//*[@role="option"][.="{option}"]'))

        self._act(self._input_of(label), pick)

    def nudge(self, label, key):
        """Move a slider by one notch."""
        path = f'//*[@data-testid="stSlider"][.//label//p[.="{label}"]]//input'

        def press(thumb):
            self.driver.execute_script("arguments[0].focus()", thumb)
            ActionChains(self.driver).send_keys(key).perform()

        self._act(path, press)

    def upload(self, path):
        self._act('//input[@type="file"]', lambda box: box.send_keys(str(path)))

    def rows(self):
        """The cells of every table, by the first one in their row."""
        rows = self.driver.execute_script(
            "return [...document.querySelectorAll('.lab-table tr')]"
            ".map(row => [...row.cells].map(cell => cell.textContent))"
        )
        return {name: cells for name, *cells in rows}

    def requests(self):
        """Every address that has been asked for since the last call, answered or not."""
        events = (json.loads(e["message"])["message"] for e in self.driver.get_log("performance"))
        return {
            event["params"].get("request", event["params"])["url"]
            for event in events
            if event["method"] in ("Network.requestWillBeSent", "Network.webSocketCreated")
        }
