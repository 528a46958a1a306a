"""Where the page can be reached, and telling the network by mDNS."""

import contextlib
import ipaddress
import logging
import re
import socket
from collections.abc import AsyncIterator

import psutil

_log = logging.getLogger(__name__)


def local_name(box_id: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", box_id.lower())[:63].strip("-") + ".local"


def own_addresses(host: str) -> list[str]:
    """Those that listening on `host` serves. Empty while the box has no network."""
    if not ipaddress.ip_address(host).is_unspecified:
        return [host]
    running = {name for name, facts in psutil.net_if_stats().items() if facts.isup}
    found = [
        entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in running and entry.family == socket.AF_INET and not entry.address.startswith("127.")
    ]
    return sorted(found, key=lambda address: address.startswith(("169.254.", "172.17.")))


@contextlib.asynccontextmanager
async def announced(box_id: str, addresses: list[str], port: int, scheme: str) -> AsyncIterator[None]:
    """Only on the interfaces that hold `addresses`. A failure is only logged: the page works without it."""
    from zeroconf import Error, ServiceInfo
    from zeroconf.asyncio import AsyncZeroconf

    kind, name = f"_{scheme}._tcp.local.", local_name(box_id)
    service = ServiceInfo(
        kind,
        f"Kinebox {name.removesuffix('.local')[:50]}.{kind}",
        port,
        properties={"path": "/"},
        server=f"{name}.",
        parsed_addresses=addresses,
    )
    async with contextlib.AsyncExitStack() as stack:
        try:
            responder = await stack.enter_async_context(AsyncZeroconf(interfaces=addresses))
            await responder.async_register_service(service, allow_name_change=True)
        except (OSError, RuntimeError, Error) as error:
            _log.warning("The page could not be announced by mDNS: %r", error)
        yield
