"""From one image to the holes in it."""
