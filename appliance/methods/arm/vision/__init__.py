"""The `detector` finds the `band`'s colour and the pose network's `landmarks`."""
