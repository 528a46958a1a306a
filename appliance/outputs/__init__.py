"""What leaves the box: MQTT, the page, the panel and the report. May import all but `cli`."""
