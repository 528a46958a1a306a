"""The box's MQTT interface, under `kinebox/BOX/`. May import `runtime`."""
