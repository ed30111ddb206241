"""Commands that come over MQTT. They meet the same limits and audit trail as any other."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from pydantic import ValidationError

from chargedeck.battery.control.programs import parse_program
from chargedeck.errors import (
    ChargedeckError,
    ConflictError,
    InvalidInputError,
    UnconfirmedError,
    describe_fault,
)
from chargedeck.stations import commands
from chargedeck.stations.hub import Hub

log = logging.getLogger(__name__)

# No user can have a name with a colon.
ACTOR = "integration:mqtt"
MAX_AGE_S = 10.0
MAX_BYTES = 16_384

Label = Annotated[str, Meta(max_length=200, pattern=r"\A[^\x00-\x1f\x7f]*\Z")]


class _Order(Struct, tag_field="action", kw_only=True, forbid_unknown_fields=True):
    # When it was sent. Nothing else shows how long it waited in a client, a broker or a socket.
    time: float
    # Repeated in the result.
    id: Label | None = None


class _Start(_Order, tag="start"):
    program: dict[str, Any]
    acknowledgements: tuple[Label, ...] = ()
    name: Label = ""


class _Setpoints(_Order, tag="setpoints"):
    current_a: float | None = None
    voltage_v: float | None = None


class _Stop(_Order, tag="stop"):
    pass


class _Pause(_Order, tag="pause"):
    pass


class _Resume(_Order, tag="resume"):
    pass


_DECODER = msgspec.json.Decoder(_Start | _Setpoints | _Stop | _Pause | _Resume)


class Result(Struct):
    ok: bool
    id: str | None = None
    error: str | None = None
    session_id: int | None = None


def _parse(payload: bytes) -> _Order:
    if len(payload) > MAX_BYTES:
        raise InvalidInputError(f"a command has at most {MAX_BYTES} bytes")
    try:
        order: _Order = _DECODER.decode(payload)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        example = '{"action": "stop", "time": <seconds since 1970>}'
        raise InvalidInputError(f"{error}; a command looks like {example}") from None
    return order


def _require_fresh(order: _Order, retained: bool) -> None:
    if retained:
        raise InvalidInputError("a retained command never runs; send it without retain")
    if abs(age_s := time.time() - order.time) > MAX_AGE_S:
        raise InvalidInputError(
            f"the command is stale: its time is {abs(age_s):.3g} s from the server's, and "
            f"{MAX_AGE_S:g} s are allowed; check both clocks"
        )


def _require_valid(program: dict[str, Any]) -> None:
    try:
        parse_program(program)
    except ValidationError as error:
        fault = error.errors()[0]
        in_order = {**fault, "loc": ("program", *fault["loc"])}
        raise InvalidInputError(describe_fault(in_order)) from None


def _command(order: _Order) -> commands.Command:
    match order:
        case _Start():
            _require_valid(order.program)
            return commands.Start(order.program, order.acknowledgements, order.name, actor=ACTOR)
        case _Setpoints(current_a=None, voltage_v=None):
            raise InvalidInputError("give current_a, voltage_v or both")
        case _Setpoints():
            return commands.ChangeSetpoints(order.current_a, order.voltage_v, actor=ACTOR)
        case _Resume():
            return commands.Resume(actor=ACTOR)
        case _Pause():
            return commands.Pause(actor=ACTOR)
    return commands.Stop(actor=ACTOR)


class Orders:
    """A command runs at once or not at all. `answer` is given its station and its result."""

    def __init__(self, hub: Hub, answer: Callable[[str, Result], None]) -> None:
        self._hub = hub
        self._answer = answer
        self._running: dict[tuple[str, object], asyncio.Task[None]] = {}

    def take(self, station_id: str, payload: bytes, retained: bool) -> None:
        # Every replica hears it, and the one that supervises the station acts.
        if not payload or station_id not in self._hub.roster.stations:
            return
        order = None
        try:
            order = _parse(payload)
            _require_fresh(order, retained)
            command = _command(order)
            # Stop and Pause have lanes of their own, so that nothing keeps them waiting.
            lane = (station_id, isinstance(command, commands.SWITCH_ON) or type(command))
            if lane in self._running:
                raise ConflictError("the last command is still running; wait for its result")
        except ChargedeckError as error:
            self._answer(station_id, Result(False, order.id if order else None, str(error)))
            return
        task = self._running[lane] = asyncio.create_task(self._run(station_id, command, order.id))
        task.add_done_callback(lambda _: self._running.pop(lane))

    async def _run(self, station_id: str, command: commands.Command, label: str | None) -> None:
        try:
            view, session_id = await self._hub.execute(station_id, command)
            for alarm in view.alarms:
                if alarm.code == "off-unconfirmed" and view.state != "running":
                    raise UnconfirmedError(alarm.message)
            result = Result(True, label, session_id=session_id)
        except ChargedeckError as error:
            result = Result(False, label, str(error))
        except Exception:
            log.exception("station %s: an MQTT command failed", station_id)
            result = Result(False, label, "the server failed; its log has the cause")
        self._answer(station_id, result)
