"""The parameters of presets: their names in words, their defaults and their ranges."""

from collections.abc import Mapping
from typing import NamedTuple

from chargedeck.battery.control.envelope import Envelope, Range
from chargedeck.battery.control.stages import in_amps


class Parameter(NamedTuple):
    name: str
    label: str
    # None for an end condition that is off unless it is given.
    default: float | None
    allowed: Range
    integer: bool = False

    @property
    def c_rate_name(self) -> str | None:
        return _c_rate_name(self.name)


def _c_rate_name(name: str) -> str | None:
    return f"{name.removesuffix('_a')}_c" if name.endswith("current_a") else None


class Form:
    """Hands a preset its values, and notes which parameters it asked for.

    A preset is thus one function, from which both its steps and its form follow.
    """

    def __init__(
        self,
        envelope: Envelope,
        given: Mapping[str, float | None],
        hold_c: float,
        top_v: float | None = None,
        soc_percent: float | None = None,
    ) -> None:
        self.envelope, self.limits, self.series = envelope, envelope.pack.limits, envelope.series
        self.hold_c = hold_c
        # The battery's present state, where it is known.
        self.top_v, self.soc_percent = top_v, soc_percent
        self.parameters: list[Parameter] = []
        self._given = given

    def has(self, name: str) -> bool:
        return any(self._given.get(key) is not None for key in (name, _c_rate_name(name)) if key)

    def number(
        self, name: str, label: str, default: float, allowed: Range, integer: bool = False
    ) -> float:
        usual = allowed.clamp(float(f"{default:.5g}"))
        given = self._ask(Parameter(name, label, usual, allowed, integer))
        return allowed.check(name, usual) if given is None else given

    def optional(self, name: str, label: str, allowed: Range) -> float | None:
        return self._ask(Parameter(name, label, None, allowed))

    def _ask(self, parameter: Parameter) -> float | None:
        self.parameters.append(parameter)
        name = parameter.name
        value = self._given.get(name)
        if rate_name := parameter.c_rate_name:
            value = in_amps(name, value, self._given.get(rate_name), self.envelope)
        return None if value is None else parameter.allowed.check(name, value)
