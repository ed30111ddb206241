"""Alarms, which stay until their cause has gone and a person has acknowledged them."""

from typing import Literal

from msgspec import Struct

from chargedeck.battery.control.decision import ControlEvent


class Alarm(Struct):
    code: str
    severity: Literal["warning", "fault"]
    message: str
    cell: int | None = None
    value: float | None = None
    limit: float | None = None
    time: float | None = None
    # Set while something keeps watching the cause and still sees it.
    active: bool = False
    acknowledged: bool = False


def fault(
    code: str,
    message: str,
    value: float | None = None,
    limit: float | None = None,
    cell: int | None = None,
) -> Alarm:
    return Alarm(code, "fault", message, cell, value, limit)


class Debounce(Struct):
    """Counts both samples and time, so that neither a glitch nor a stall is enough."""

    count: int = 0
    since_s: float = 0.0

    def holds(self, condition: bool, now_s: float, samples: int, seconds: float) -> bool:
        if not condition:
            self.count = 0
            return False
        if not self.count:
            self.since_s = now_s
        self.count += 1
        return self.count >= samples and now_s - self.since_s >= seconds


class Alarms(Struct):
    """At most one alarm of each code."""

    standing: dict[str, Alarm] = {}

    @property
    def has_fault(self) -> bool:
        return any(alarm.severity == "fault" for alarm in self.standing.values())

    def post(self, alarm: Alarm, time: float | None, events: list[ControlEvent]) -> None:
        """A warning that is already listed is not news. A fault replaces its warning."""
        listed = self.standing.get(alarm.code)
        if listed and alarm.severity == "warning":
            listed.active = listed.active or alarm.active
            return
        alarm.time = time
        self.standing[alarm.code] = alarm
        data: dict[str, float | str | None] = {
            "cell": alarm.cell,
            "value": alarm.value,
            "limit": alarm.limit,
        }
        events.append(ControlEvent("alarm", alarm.severity, alarm.code, alarm.message, data))

    def clear(self, code: str) -> None:
        """The cause has gone."""
        if alarm := self.standing.get(code):
            alarm.active = False
            if alarm.acknowledged:
                del self.standing[code]

    def acknowledge(self, code: str | None, events: list[ControlEvent]) -> None:
        for alarm in list(self.standing.values()):
            if code in (None, alarm.code) and not alarm.acknowledged:
                alarm.acknowledged = True
                message = f"Acknowledged: {alarm.message}"
                events.append(
                    ControlEvent("alarm", "info", "acknowledged", message, {"alarm": alarm.code})
                )
                if not alarm.active:
                    del self.standing[alarm.code]

    def acknowledge_past(self, events: list[ControlEvent]) -> None:
        for code in [code for code, alarm in self.standing.items() if not alarm.active]:
            self.acknowledge(code, events)
