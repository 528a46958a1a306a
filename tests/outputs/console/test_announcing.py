import subprocess
import sys

from appliance.outputs.console.announcing import local_name
from tests.support import ROOT

FIND_THE_BOX = """
import asyncio
from zeroconf.asyncio import AsyncZeroconf
from appliance.outputs.console.announcing import announced

async def main():
    async with announced("Room 2", ["127.0.0.1"], 8080, "http"), AsyncZeroconf(["127.0.0.1"]) as asker:
        kind = "_http._tcp.local."
        found = await asker.async_get_service_info(kind, f"Kinebox room-2.{kind}", 60000)
        print(found.server, found.port, *found.parsed_addresses())

asyncio.run(main())
"""


def test_the_box_is_found_by_mdns_in_a_network_of_its_own():
    script = 'ip link set lo up multicast on && exec "$0" -c "$1"'
    command = ["unshare", "--map-root-user", "--net", "sh", "-c", script, sys.executable, FIND_THE_BOX]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=120)
    assert done.stdout == "room-2.local. 8080 127.0.0.1\n", done.stderr


def test_any_id_makes_a_host_name():
    assert local_name("Ward_3.a") == "ward-3-a.local"
