import { useState } from "preact/hooks";
import { Link } from "wouter-preact";
import { stationPath } from "../../api/stations";
import {
  ampHours,
  api,
  ask,
  Button,
  Card,
  ConfirmButton,
  Empty,
  Loaded,
  NotPermitted,
  Page,
  Table,
  useCan,
  useLoad,
} from "../../kit";
import { useStations } from "../../live/overview";
import { cellPath } from "../cells/profile";
import { healthPath } from "../health/paths";
import { type Battery, BatteryDialog } from "./BatteryDialog";
import { PlaceDialog } from "./PlaceDialog";

export function BatteriesPage() {
  const load = useLoad((signal) => ask(api.GET("/api/v1/batteries", { signal })), []);
  const stations = useStations()?.map(({ station }) => station);
  const mayOperate = useCan("operator");
  const [editing, edit] = useState<Battery | "new">();
  const [placing, place] = useState<Battery>();
  const stationIdOf = (battery: Battery) =>
    stations
      ? stations.find(({ battery_id }) => battery_id === battery.id)?.id
      : battery.station_id;

  async function remove(battery_id: number) {
    await ask(api.DELETE("/api/v1/batteries/{battery_id}", { params: { path: { battery_id } } }));
    load.reload();
  }

  function whereabouts(battery: Battery) {
    const stationId = stationIdOf(battery);
    if (stationId) return <Link href={stationPath(stationId)}>{stationId}</Link>;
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
        <PlaceDialog battery={placing} stations={stations ?? []} onClose={() => place(undefined)} />
      )}
    </Page>
  );
}
