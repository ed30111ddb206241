"""MQTT, metrics and notifications."""
