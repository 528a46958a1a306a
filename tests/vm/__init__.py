"""`make vm-test`: the installer, the unit and an update, on a real Debian system under QEMU."""
