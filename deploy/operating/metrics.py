"""The whole fleet's health for Prometheus, which cannot reach a box behind a home's router."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from appliance.runtime.store.disk import MB
from deploy.operating.fleet import BoxRecord, Fleet

_GAUGES = (
    ("safe_mode", ("state", "safe_mode"), 1, "Whether the configuration is bad."),
    ("stalled", ("health", "stalled"), 1, "Whether the measuring loop has stopped making progress."),
    ("uptime_seconds", ("health", "uptime_s"), 1, "Time since the daemon started."),
    ("temperature_celsius", ("health", "temperature_c"), 1, "The hottest sensor."),
    ("memory_bytes", ("health", "memory_mb"), MB, "Resident memory of the daemon."),
    ("disk_free_bytes", ("health", "disk_free_mb"), MB, "Free space under the data folder."),
    ("dropped_frames", ("health", "dropped_frames"), 1, "Images dropped by the attached devices."),
    ("outbox_results", ("health", "outbox"), 1, "Results that the broker has not acknowledged."),
)


def fleet_metrics(fleet: Fleet) -> str:
    """A box that is not online has no gauges, since its last ones would pass for current."""
    boxes = list(fleet.boxes.values()) if fleet.connected else []
    lines = [
        *_header("fleet_broker_connected", "Whether this exporter has the broker."),
        f"kinebox_fleet_broker_connected {int(fleet.connected)}",
        *_header("info", "The box, its software and its last update."),
        *(f"kinebox_info{_labels(box, version=box.version, update=box.update('phase'))} 1" for box in boxes),
        *_header("up", "Whether the box is online."),
        *(f"kinebox_up{_labels(box)} {int(box.online)}" for box in boxes),
    ]
    online = [box for box in boxes if box.online]
    for name, path, scale, description in _GAUGES:
        lines += _header(name, description)
        values = ((box, box.number(*path)) for box in online)
        lines += (f"kinebox_{name}{_labels(box)} {v * scale:.12g}" for box, v in values if v is not None)
    return "\n".join(lines) + "\n"


def serve_metrics(fleet: Fleet, port: int) -> ThreadingHTTPServer:
    """On loopback only, since it asks for no credentials."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            body = fleet_metrics(fleet).encode()
            self.send_response(200)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def _header(name: str, description: str) -> tuple[str, str]:
    return f"# HELP kinebox_{name} {description}", f"# TYPE kinebox_{name} gauge"


def _labels(box: BoxRecord, **more: str) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
    return "{" + ",".join(f'{k}="{v.translate(escapes)}"' for k, v in {"box": box.name, **more}.items()) + "}"
