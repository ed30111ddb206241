"""The entities that Home Assistant makes of a station."""

import hashlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from chargedeck.integrations.mqtt.settings import MqttOptions
from chargedeck.integrations.mqtt.topics import Topics
from chargedeck.stations.station import Station

# The field of the state, then its name, device class, unit and decimals.
_MEASUREMENTS = (
    ("voltage_v", "Voltage", "voltage", "V", 3),
    ("current_a", "Current", "current", "A", 3),
    ("power_w", "Power", "power", "W", 2),
    ("temperature_c", "Temperature", "temperature", "°C", 1),
    ("soc_percent", "State of charge", "battery", "%", 0),
    ("time_to_full_s", "Time to full", "duration", "s", 0),
)
_NOW = '"time": {{ now().timestamp() }}'
_MISSED_STATES = 3
_MIN_EXPIRY_S = 30

# Its component, its key, and its configuration: None where it must not exist.
Entity = tuple[str, str, dict[str, Any] | None]


class Shape(NamedTuple):
    """All that a station's entities depend on."""

    station_id: str
    model: str
    cell_count: int
    # None for a read-only station.
    max_current_a: float | None


def shape_of(station: Station) -> Shape:
    info = station.info
    model = " + ".join(device.model or device.driver for device in info.devices) or "Station"
    return Shape(
        station.id,
        f"{model} (simulated)" if info.simulated else model,
        info.capabilities.cell_count,
        info.limits.max_current_a if info.limits else None,
    )


def announcements(shape: Shape, topics: Topics, options: MqttOptions) -> dict[str, bytes]:
    """Retained messages by topic. An empty one removes its entity."""
    # Ids may not hold dots, so the digest keeps `a.b` and `a_b` apart.
    digest = hashlib.sha256(topics.of(shape.station_id, "state").encode()).hexdigest()[:8]
    node = f"chargedeck_{re.sub(r'[^A-Za-z0-9-]', '_', shape.station_id)}_{digest}"
    device = {
        "identifiers": [node],
        "name": shape.station_id,
        "manufacturer": "Chargedeck",
        "model": shape.model,
    }
    messages = {}
    for component, key, config in (*_sensors(shape, topics, options), *_controls(shape, topics)):
        topic = f"{options.discovery_prefix}/{component}/{node}/{key}/config"
        if config is None or ("command_topic" in config and not options.commands):
            messages[topic] = b""
        else:
            shared = {"unique_id": f"{node}_{key}", "device": device, "availability_mode": "all"}
            messages[topic] = msgspec.json.encode(shared | config)
    return messages


def _availability(shape: Shape, topics: Topics, needs_readings: bool) -> dict[str, Any]:
    own = [topics.of(shape.station_id, "availability")] if needs_readings else []
    return {"availability": [{"topic": topic} for topic in (topics.status, *own)]}


def _sensors(shape: Shape, topics: Topics, options: MqttOptions) -> Iterator[Entity]:
    def shown(name: str, expression: str, needs_readings: bool, **more: Any) -> dict[str, Any]:
        return _availability(shape, topics, needs_readings) | {
            "name": name,
            "state_topic": topics.of(shape.station_id, "state"),
            "value_template": f"{{{{ {expression} }}}}",
            "expire_after": max(round(_MISSED_STATES * options.interval_s), _MIN_EXPIRY_S),
            **more,
        }

    def measured(expression: str, name: str, kind: str, unit: str, digits: int) -> dict[str, Any]:
        return shown(name, expression, needs_readings=True) | {
            "device_class": kind,
            "state_class": "measurement",
            "unit_of_measurement": unit,
            "suggested_display_precision": digits,
        }

    for field, name, kind, unit, digits in _MEASUREMENTS:
        yield "sensor", field, measured(f"value_json.{field}", name, kind, unit, digits)
    spread = measured("value_json.spread_v", "Cell spread", "voltage", "V", 3)
    yield "sensor", "spread_v", spread if shape.cell_count > 1 else None
    for cell in range(1, shape.cell_count + 1):
        expression = f"value_json.cell_voltages_v[{cell - 1}] | default(none)"
        yield "sensor", f"cell_{cell}_v", measured(expression, f"Cell {cell}", "voltage", "V", 3)
    # Home Assistant shows None as unknown.
    charging = "value_json.activity and ('ON' if value_json.activity == 'charging' else 'OFF')"
    yield (
        "binary_sensor",
        "charging",
        shown("Charging", charging, needs_readings=True, device_class="battery_charging"),
    )
    # These matter most when a station has fallen silent.
    yield "sensor", "state", shown("State", "value_json.state", needs_readings=False)
    yield "sensor", "phase", shown("Phase", "value_json.phase", needs_readings=False)
    alarmed = "'ON' if value_json.alarms else 'OFF'"
    yield (
        "binary_sensor",
        "alarm",
        shown("Alarm", alarmed, needs_readings=False, device_class="problem"),
    )


def _controls(shape: Shape, topics: Topics) -> Iterator[Entity]:
    def control(name: str, members: str, **more: Any) -> dict[str, Any] | None:
        if shape.max_current_a is None:
            return None
        return _availability(shape, topics, needs_readings=name != "Stop") | {
            "name": name,
            "command_topic": topics.of(shape.station_id, "command"),
            "command_template": f"{{ {members}, {_NOW} }}",
            **more,
        }

    for action in ("stop", "pause", "resume"):
        yield "button", action, control(action.capitalize(), f'"action": "{action}"')
    current = control(
        "Set current",
        '"action": "setpoints", "current_a": {{ value }}',
        state_topic=topics.of(shape.station_id, "state"),
        value_template="{{ value_json.set_current_a }}",
        device_class="current",
        unit_of_measurement="A",
        mode="box",
        min=0,
        max=shape.max_current_a,
        step=0.001,
    )
    yield "number", "set_current_a", current
