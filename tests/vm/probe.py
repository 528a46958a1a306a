"""Runs in the guest, inside the service's sandbox, and tries what the daemon must and must not reach."""

import errno
import os
import socket

ALLOWED = ("/dev/video0", "/dev/ttyUSB0", "/dev/i2c-0", "/dev/gpiochip9")
FORBIDDEN = ("/dev/forbidden", "/etc/kinebox/kinebox.toml", "/opt/kinebox/launch")


def opens(path):
    try:
        os.close(os.open(path, os.O_RDWR | os.O_NONBLOCK))
    except OSError as error:
        # QEMU has no GPIO chip. The kernel says so only to those who may ask.
        return "gpio" in path and error.errno in (errno.ENXIO, errno.ENODEV)
    return True


socket.socket(socket.AF_BLUETOOTH, socket.SOCK_RAW, socket.BTPROTO_HCI).close()
wrong = [path for path in (*ALLOWED, *FORBIDDEN) if opens(path) != (path in ALLOWED)]
print(f"The sandbox is wrong about {wrong}" if wrong else "The sandbox is right")
