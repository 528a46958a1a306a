"""The page in headless Chromium, as a therapist uses it."""

import base64
import re

import pytest

from appliance.methods import METHOD_NAMES
from tests.harness.browser import PHONE, TABLET, Browser
from tests.harness.daemon import SHORT_LEG, running_box, write_config
from tests.harness.waiting import wait_for

NAME = "<script>alert(1)</script>=1+1"


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    console = {"port": 0, "pairing": "always"}
    config = write_config(
        tmp_path_factory.mktemp("box"), console=console, _simulator=SHORT_LEG | {"speed": 2}
    )
    with running_box(config) as box:
        yield box


@pytest.fixture(scope="module")
def browser(box):
    browser = Browser()
    try:
        browser.open(box.local["page_url"], PHONE)
        browser.find("#code").send_keys(box.local["pairing_code"])
        browser.find("#method-leg")
        yield browser
    finally:
        browser.close()


def printed_pages(browser):
    browser.driver.get(browser.find("iframe").get_attribute("src"))
    pdf = base64.b64decode(browser.driver.execute_cdp_cmd("Page.printToPDF", {})["data"])
    return len(re.findall(rb"/Type /Page\b", pdf))


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_two_taps_start_a_method_and_its_report_opens(box, browser, method):
    browser.open(box.local["page_url"], PHONE)
    browser.tap(f"#method-{method}")
    browser.tap("#start")
    browser.find("#count")
    assert browser.taps <= 3
    if method != "leg":
        browser.find("img.camera")
    assert not browser.overflows()
    browser.resize(TABLET)
    assert not browser.overflows()
    browser.find("iframe")
    result = box.state["last_result"]
    assert (result["method"], result["quality"]) == (method, "good")
    for size in (TABLET, PHONE):
        browser.resize(size)
        with browser.in_frame():
            browser.await_text(result["headline"])
        assert not browser.overflows()
    assert browser.script_errors() == []
    assert printed_pages(browser) in (1, 2)


def test_a_name_stays_text_from_the_form_to_its_erasure(box, browser):
    browser.open(box.local["page_url"], TABLET)
    browser.tap("#method-leg")
    browser.find("#person").send_keys(NAME)
    browser.tap("#start")
    with browser.in_frame():
        browser.await_text(NAME)
    browser.tap("nav [data-screen=people]")
    browser.tap("#people a")
    browser.find("#erase")
    assert browser.find("h1").text == NAME
    browser.tap("#erase")
    browser.driver.switch_to.alert.accept()
    wait_for(lambda: not box.store.people())
    assert browser.script_errors() == []


def test_a_setting_is_saved_and_a_bad_one_is_explained(box, browser):
    browser.open(box.local["page_url"] + "#/settings", PHONE)
    browser.tap("#table-leg summary")
    browser.find("#table-leg input").send_keys("[1, 0, 0]")
    browser.tap("#table-leg button")
    assert "axis points to the person's right" in browser.find("#error").text
    browser.find("#table-leg input").clear()
    browser.find("#table-leg input").send_keys("[0, 0, 1]")
    browser.tap("#table-leg button")
    browser.await_text("Saved.")
    assert wait_for(lambda: box.config.tables.get("leg")) == {"femur_axis": [0, 0, 1]}
