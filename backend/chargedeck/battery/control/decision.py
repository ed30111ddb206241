"""What the supervisor is given beside a sample, and what it answers."""

from collections.abc import Sequence
from typing import Literal, Protocol

from msgspec import Struct

from chargedeck.battery.columns import Phase
from chargedeck_bridge.model import Outputs

Severity = Literal["info", "warning", "fault"]
State = Literal["idle", "running", "paused", "fault"]
Ending = Literal["finished", "stopped", "fault"]


class Estimate(Protocol):
    """The part of an estimator's answer that control uses."""

    @property
    def soc_percent(self) -> float | None: ...

    @property
    def cell_soc_percent(self) -> Sequence[float] | None: ...


class ControlEvent(Struct, frozen=True):
    """Something to store with the session. Programs match `code`, never `message`."""

    kind: Literal["program", "setpoint", "alarm", "balancing", "protection"]
    severity: Severity
    code: str
    message: str
    data: dict[str, float | str | None] = {}


class Decision(Struct, frozen=True, gc=False):
    """The answer to one sample or command."""

    outputs: Outputs
    phase: Phase
    state: State
    # Counted from 1; None outside a program.
    step: int | None = None
    events: tuple[ControlEvent, ...] = ()
    # Set on the one decision that ends a program.
    ended: Ending | None = None
    end_reason: str | None = None
    # What balancing put into each cell as this sample was taken; None while nothing flows.
    balance_currents_a: tuple[float, ...] | None = None
