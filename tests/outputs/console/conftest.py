import pytest

from tests.harness.daemon import SHORT_LEG
from tests.harness.page import Page


@pytest.fixture
def start_page(start_box):
    """`start_page(**console)` gives a box that asks even loopback for pairing, and a client of its page."""

    def start(**console):
        box = start_box(console={"port": 0, "pairing": "always", **console}, _simulator=SHORT_LEG)
        return box, Page(box.local["page_url"])

    return start
