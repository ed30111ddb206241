import { useState } from "preact/hooks";
import { Link, useLocation } from "wouter-preact";
import {
  ampHours,
  api,
  ask,
  Button,
  Card,
  ConfirmButton,
  Dialog,
  Empty,
  Form,
  Loaded,
  NotPermitted,
  Page,
  SelectField,
  Table,
  useCan,
  useLoad,
} from "../../kit";
import { useStations } from "../../live/overview";
import { type Brief, putBattery, stationPath } from "../../live/status";
import { cellPath } from "../cells/profile";
import { healthPath } from "../health/paths";
import { type Battery, BatteryDialog } from "./BatteryDialog";

function PlaceDialog({
  battery,
  stations,
  onClose,
}: {
  battery: Battery;
  stations: Brief[];
  onClose: () => void;
}) {
  const [stationId, setStationId] = useState("");
  const [, navigate] = useLocation();
  const free = stations.filter(({ state }) => state === "idle");
  async function place() {
    await putBattery(stationId, battery.id);
    navigate(stationPath(stationId));
  }
  return (
    <Dialog title={`Put ${battery.name} on a station`} onClose={onClose}>
      <Form submitLabel="Put it there" onSubmit={place} onCancel={onClose} blocked={!free.length}>
        <SelectField
          required
          label="Station"
          hint={
            stations.length
              ? "A station that runs a program is not listed: stop it first."
              : "No station has connected yet."
          }
          options={free.map(({ id, battery_name }) => ({
            value: id,
            label: battery_name ? `${id}, in place of ${battery_name}` : id,
          }))}
          value={stationId}
          onChange={setStationId}
        />
      </Form>
    </Dialog>
  );
}

export function BatteriesPage() {
  const load = useLoad((signal) => ask(api.GET("/api/v1/batteries", { signal })), []);
  const stations = useStations()?.map(({ station }) => station) ?? [];
  const mayOperate = useCan("operator");
  const [editing, edit] = useState<Battery | "new">();
  const [placing, place] = useState<Battery>();
  const stationOf = (battery: Battery) =>
    stations.find(({ battery_id }) => battery_id === battery.id);

  async function remove(battery_id: number) {
    await ask(api.DELETE("/api/v1/batteries/{battery_id}", { params: { path: { battery_id } } }));
    load.reload();
  }

  function whereabouts(battery: Battery) {
    const station = stationOf(battery);
    if (station) return <Link href={stationPath(station.id)}>{station.id}</Link>;
    if (!mayOperate) return <span class="muted">On none</span>;
    return (
      <Button small label={`Put on… a station: ${battery.name}`} onClick={() => place(battery)}>
        Put on…
      </Button>
    );
  }

  const controls = (battery: Battery) =>
    mayOperate && (
      <>
        <Button
          small
          variant="quiet"
          icon="edit"
          label={`Change ${battery.name}`}
          onClick={() => edit(battery)}
        />
        <ConfirmButton
          small
          variant="quiet"
          icon="trash"
          label={`Delete ${battery.name}`}
          title={`Delete ${battery.name}?`}
          question="Its health records go with it. Its sessions stay in the history."
          confirmLabel="Delete"
          onConfirm={() => remove(battery.id)}
        />
      </>
    );

  const describe = mayOperate && (
    <Button variant="primary" icon="plus" onClick={() => edit("new")}>
      Describe a battery
    </Button>
  );

  return (
    <Page title="Batteries" actions={Boolean(load.data?.length) && describe}>
      <NotPermitted role="operator" to="describe or change batteries" />
      <Card>
        <Loaded load={load}>
          {(batteries) =>
            batteries.length ? (
              <Table
                label="Batteries"
                rows={batteries}
                rowKey={({ id }) => id}
                columns={[
                  {
                    header: "Name",
                    cell: ({ id, name }) => (
                      <>
                        <strong>{name}</strong>
                        <div class="small">
                          <Link href={healthPath(id)} aria-label={`Health of ${name}`}>
                            Health
                          </Link>
                        </div>
                      </>
                    ),
                  },
                  {
                    header: "Cell",
                    wideOnly: true,
                    cell: ({ cell }) => <Link href={cellPath(cell)}>{cell}</Link>,
                  },
                  { header: "Layout", cell: ({ series, parallel }) => `${series}S${parallel}P` },
                  {
                    header: "Capacity",
                    numeric: true,
                    wideOnly: true,
                    cell: (battery) => ampHours(battery.pack_capacity_ah),
                  },
                  { header: "Station", cell: whereabouts },
                  {
                    header: "History",
                    wideOnly: true,
                    cell: ({ id }) => <Link href={`/history?battery_id=${id}`}>Sessions</Link>,
                  },
                  { header: "Actions", hideHeader: true, numeric: true, cell: controls },
                ]}
              />
            ) : (
              <Empty title="No batteries yet" action={describe}>
                A battery is a cell type and a layout. Its limits are what Chargedeck protects it
                by.
              </Empty>
            )
          }
        </Loaded>
      </Card>
      {editing && (
        <BatteryDialog
          battery={editing === "new" ? undefined : editing}
          onSaved={load.reload}
          onClose={() => edit(undefined)}
        />
      )}
      {placing && (
        <PlaceDialog battery={placing} stations={stations} onClose={() => place(undefined)} />
      )}
    </Page>
  );
}
