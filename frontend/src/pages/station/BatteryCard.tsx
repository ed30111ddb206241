import { useState } from "preact/hooks";
import { Link } from "wouter-preact";
import { putBattery } from "../../api/stations";
import {
  ampHours,
  api,
  ask,
  Button,
  Card,
  Facts,
  Form,
  Loaded,
  SelectField,
  useCan,
  useLoad,
  volts,
} from "../../kit";
import type { Station } from "../../live/status";
import { BatteryDialog } from "../batteries/BatteryDialog";
import { cellPath } from "../cells/profile";
import { healthPath } from "../health/paths";

const NONE = 0;

function ChooseBattery({ station, onDone }: { station: Station; onDone?: () => void }) {
  const load = useLoad((signal) => ask(api.GET("/api/v1/batteries", { signal })), []);
  const [chosen, choose] = useState(station.battery_id);
  const [describing, setDescribing] = useState(false);
  async function put(id: number | null) {
    await putBattery(station.id, id || null);
    onDone?.();
  }
  return (
    <Loaded load={load}>
      {(batteries) => (
        <>
          {batteries.length > 0 && (
            <Form
              submitLabel="Put it on this station"
              onSubmit={() => put(chosen)}
              onCancel={onDone}
            >
              <SelectField
                required
                label="Connected battery"
                value={chosen}
                onChange={choose}
                options={[
                  ...batteries.map(({ id, name, series, parallel }) => ({
                    value: id,
                    label: `${name} (${series}S${parallel}P)`,
                  })),
                  ...(station.battery_id === null ? [] : [{ value: NONE, label: "None" }]),
                ]}
              />
            </Form>
          )}
          <div>
            <Button
              icon="plus"
              variant={batteries.length ? undefined : "primary"}
              onClick={() => setDescribing(true)}
            >
              Describe a new battery
            </Button>
          </div>
          {describing && (
            <BatteryDialog
              start={station.battery_hint ?? { series: station.capabilities.cell_count || 1 }}
              onSaved={put}
              onClose={() => setDescribing(false)}
            />
          )}
        </>
      )}
    </Loaded>
  );
}

export function BatteryCard({ station }: { station: Station }) {
  const { pack } = station;
  const [changing, setChanging] = useState(false);
  const mayChange = useCan("operator") && station.state === "idle";
  if (!pack) {
    return (
      <Card title="Battery">
        <p>
          <strong>Which battery is connected?</strong> Its limits protect each cell, and without
          them nothing can be started or estimated.
        </p>
        {mayChange && <ChooseBattery station={station} />}
      </Card>
    );
  }
  const change = mayChange && (
    <Button small onClick={() => setChanging(!changing)}>
      Change battery
    </Button>
  );
  return (
    <Card title="Battery" actions={change}>
      <Facts
        items={[
          ["Name", station.battery_name],
          [
            "Cells",
            <Link href={cellPath(pack.cell)}>
              {pack.series}S{pack.parallel}P {pack.cell}
            </Link>,
          ],
          ["Capacity", ampHours(pack.capacity_ah)],
          ["A cell is full at", volts(pack.cell_charge_voltage_v)],
          ["A cell is empty at", volts(pack.cell_min_voltage_v)],
        ]}
      />
      {station.battery_id !== null && (
        <Link class="small" href={healthPath(station.battery_id)}>
          This battery’s health
        </Link>
      )}
      {mayChange && changing && (
        <ChooseBattery station={station} onDone={() => setChanging(false)} />
      )}
    </Card>
  );
}
