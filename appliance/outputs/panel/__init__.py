"""The box's LED, display and button. `looks` and `screen` need no hardware, so the page mirrors them."""
