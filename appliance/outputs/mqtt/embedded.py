"""The broker that the box starts on loopback when none is configured."""

import signal
import socket

from appliance.outputs.mqtt.connection import MAX_PACKET_BYTES, BrokerError
from appliance.outputs.mqtt.settings import Address

_LOOPBACK = "127.0.0.1"
_START_TIMEOUT_S = 30.0


class EmbeddedBroker:
    """A child process, which ends when the daemon does, however that ends."""

    def __init__(self, port: int) -> None:
        from iotcore import Broker

        self._new_broker = Broker
        self._broker: Broker | None = None
        self._port = port or _free_port()

    def address(self) -> Address:
        """Start it if it is not running. Where its port is taken, it takes a free one."""
        if self._broker is None or not self._broker.is_running:
            self.close()
            try:
                self._start(self._port)
            except BrokerError:
                self._start(_free_port())
        return Address(_LOOPBACK, self._port)

    def close(self) -> None:
        if self._broker:
            self._broker.stop()

    def _start(self, port: int) -> None:
        self._broker = self._new_broker(port, _LOOPBACK, max_payload_size=MAX_PACKET_BYTES)
        # The child inherits this mask. So Ctrl+C leaves it running until the daemon has said goodbye.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self._broker.start(_START_TIMEOUT_S)
        except (OSError, RuntimeError) as error:
            raise BrokerError(f"The built-in broker did not start ({error}). Set mqtt.broker.") from None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self._port = port


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((_LOOPBACK, 0))
        return probe.getsockname()[1]
