"""Where samples come from: MQTT, payloads and files."""
