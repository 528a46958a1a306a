"""Faults that users of similar systems have reported, as far as they can reach the daemon."""

import json
import subprocess

import pytest

from tests.harness.daemon import SHORT_LEG, assess

PERSON = "Zoë 山田"


def german(folder):
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", folder / "de_DE.UTF-8"], check=True)
    return {"LOCPATH": str(folder), "LC_ALL": "de_DE.UTF-8"}


def no_locale(_):
    """As systemd starts a service on a minimal system."""
    return {"LC_ALL": "C"}


@pytest.mark.parametrize("locale", [german, no_locale])
def test_an_odd_path_and_another_locale_give_the_same_complete_result(
    mosquitto, listen, start_daemon, start_box, tmp_path, locale
):
    tables = {"_simulator": SHORT_LEG | {"speed": 100}, "subject": {"id": PERSON}}
    clinic = listen(mosquitto)
    daemon = start_daemon(
        mosquitto.url, folder="Praxis Müller/リハビリ [1] 100%?", env=locale(tmp_path), **tables
    )
    clinic.wait("availability")
    clinic.request("start", method="leg", subject={"id": PERSON})
    result = clinic.wait("result")
    assert clinic.request("people")["data"]["people"][0]["person"] == PERSON

    box = start_box(mosquitto.url, box={"id": "plain"}, **tables)
    plain = box.store.folder(assess(box, subject={"id": PERSON})["id"])
    odd = daemon.data / "assessments" / result["id"]
    assert result["measures"] == json.loads((plain / "summary.json").read_text())["measures"]
    assert PERSON in (odd / "report.html").read_text()
    for path in plain.iterdir():
        if path.suffix in (".csv", ".jsonl", ".toml", ".trc"):
            assert (odd / path.name).read_bytes() == path.read_bytes(), path.name
        assert (odd / path.name).exists() or path.name == "delivered"
