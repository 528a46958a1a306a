"""The page that the box serves. Its routes under /api are private to it: programs use MQTT."""
