"""Watching stations, and telling them what to do."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from chargedeck.api.access import Admin, Operator, Viewer
from chargedeck.api.deps import HubDep, StationId, StoreDep
from chargedeck.api.schemas.stations import (
    AlarmChoice,
    BatteryChoice,
    NewRun,
    SetpointChanges,
    SettingsChanges,
    Started,
    SwitchChanges,
)
from chargedeck.stations import commands
from chargedeck.stations.present import event_view
from chargedeck.stations.views import StationBrief, StationEvent, StationView

router = APIRouter(tags=["stations"])

_OFF_UNCONFIRMED = {"model": StationView, "description": "Told to, but no device has confirmed."}


def _off_answer(view: StationView, response: Response) -> StationView:
    if any(alarm.code == "off-unconfirmed" for alarm in view.alarms):
        response.status_code = 202
    return view


@router.get("/stations")
async def list_stations(hub: HubDep, _: Viewer) -> list[StationView]:
    return await hub.views()


@router.get("/overview")
async def get_overview(hub: HubDep, _: Viewer) -> list[StationBrief]:
    """Every station in brief, which is far cheaper than `/stations` where there are many."""
    return await hub.briefs()


@router.get("/stations/{station_id}")
async def get_station(station_id: StationId, hub: HubDep, _: Viewer) -> StationView:
    return await hub.view(station_id)


@router.delete("/stations/{station_id}", status_code=204)
async def remove_station(station_id: StationId, hub: HubDep, user: Admin) -> None:
    """Remove a station that is no longer connected. Its sessions stay."""
    await hub.execute(station_id, commands.Forget(actor=user.name))


@router.get("/stations/{station_id}/events")
def list_station_events(
    station_id: StationId,
    store: StoreDep,
    _: Viewer,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
) -> list[StationEvent]:
    """The newest first, whatever their session."""
    store.stations.get(station_id)
    events = store.events.search(station_id=station_id, limit=limit, newest_first=True)
    return [event_view(event) for event in events]


@router.put("/stations/{station_id}/battery")
async def put_battery(
    station_id: StationId, body: BatteryChoice, hub: HubDep, user: Operator
) -> StationView:
    command = commands.PutBattery(body.battery_id, actor=user.name)
    return (await hub.execute(station_id, command)).view


@router.post("/stations/{station_id}/sessions", status_code=201)
async def start_session(
    station_id: StationId, body: NewRun, hub: HubDep, user: Operator
) -> Started:
    """Start a program. Volts and amps are the whole pack's; what is left out is the battery's."""
    program = body.program.model_dump(mode="json", exclude_none=True)
    command = commands.Start(program, tuple(body.acknowledgements), body.name, actor=user.name)
    session_id = (await hub.execute(station_id, command)).session_id
    assert session_id is not None
    return Started(id=session_id)


@router.patch("/stations/{station_id}/setpoints")
async def change_setpoints(
    station_id: StationId, body: SetpointChanges, hub: HubDep, user: Operator
) -> StationView:
    """Answers once the device has read back the new value, or the first step of a ramp to it.

    422 names the limit, 409 is the wrong state, and after 504 the change is withdrawn.
    """
    command = commands.ChangeSetpoints(body.current_a, body.voltage_v, actor=user.name)
    return (await hub.execute(station_id, command)).view


@router.post("/stations/{station_id}/stop", responses={202: _OFF_UNCONFIRMED})
async def stop(
    station_id: StationId, hub: HubDep, user: Operator, response: Response
) -> StationView:
    """End the program and switch everything off, whoever switched it on."""
    outcome = await hub.execute(station_id, commands.Stop(actor=user.name))
    return _off_answer(outcome.view, response)


@router.post("/stations/{station_id}/pause", responses={202: _OFF_UNCONFIRMED})
async def pause(
    station_id: StationId, hub: HubDep, user: Operator, response: Response
) -> StationView:
    outcome = await hub.execute(station_id, commands.Pause(actor=user.name))
    return _off_answer(outcome.view, response)


@router.post("/stations/{station_id}/resume")
async def resume(station_id: StationId, hub: HubDep, user: Operator) -> StationView:
    """Go on after a pause or a fault. Refused while the fault's cause stands."""
    return (await hub.execute(station_id, commands.Resume(actor=user.name))).view


@router.post("/stations/{station_id}/acknowledge")
async def acknowledge(
    station_id: StationId, hub: HubDep, user: Operator, body: AlarmChoice | None = None
) -> StationView:
    command = commands.Acknowledge(body.code if body else None, actor=user.name)
    return (await hub.execute(station_id, command)).view


@router.patch("/stations/{station_id}/settings")
async def change_settings(
    station_id: StationId, body: SettingsChanges, hub: HubDep, user: Operator
) -> StationView:
    """Protection, balancing and estimators. Changes apply at once, to a running program too."""
    command = commands.ChangeSettings(body.model_dump(exclude_unset=True), actor=user.name)
    return (await hub.execute(station_id, command)).view


@router.patch("/stations/{station_id}/switches")
async def change_switches(
    station_id: StationId, body: SwitchChanges, hub: HubDep, user: Operator
) -> StationView:
    """A BMS's own MOSFETs and balancer, while no program runs."""
    command = commands.SetSwitches(**body.model_dump(), actor=user.name)
    return (await hub.execute(station_id, command)).view
