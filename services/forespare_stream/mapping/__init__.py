"""The mappings, which turn the payloads of MQTT and Kafka topics into events."""
