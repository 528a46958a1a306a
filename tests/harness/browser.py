"""Headless Chromium that can reach nothing but loopback."""

import contextlib
import os
import shutil

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By

from tests.harness.waiting import wait_for

PHONE, TABLET = (390, 844), (1180, 820)


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium") or shutil.which("chromium-browser")
        for argument in (
            "--headless=new",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--disable-component-update",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            *(["--no-sandbox"] if os.geteuid() == 0 else []),
        ):
            options.add_argument(argument)
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        service = webdriver.ChromeService(
            shutil.which("chromedriver"), env={**os.environ, "SE_OFFLINE": "true"}
        )
        self.driver = webdriver.Chrome(options, service)
        self.taps = 0

    def resize(self, size):
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": True}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def open(self, url, size=TABLET):
        self.resize(size)
        self.driver.get(url)
        self.script_errors()
        self.taps = 0

    def find(self, selector):
        def shown():
            with contextlib.suppress(StaleElementReferenceException):
                return next(
                    (e for e in self.driver.find_elements(By.CSS_SELECTOR, selector) if e.is_displayed()),
                    None,
                )

        return wait_for(shown, lambda: f"{selector} in: {self.text()} {self.script_errors()}")

    def tap(self, selector):
        self.taps += 1
        self.find(selector).click()

    def text(self):
        return self.driver.execute_script("return document.body.innerText")

    def await_text(self, words):
        wait_for(lambda: words in self.text(), lambda: f"'{words}' in: {self.text()}")

    def overflows(self):
        return self.driver.execute_script("return document.documentElement.scrollWidth > screen.width")

    def script_errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["source"] != "network"]

    @contextlib.contextmanager
    def in_frame(self):
        self.driver.switch_to.frame(self.find("iframe"))
        try:
            yield
        finally:
            self.driver.switch_to.default_content()

    def close(self):
        self.driver.quit()
