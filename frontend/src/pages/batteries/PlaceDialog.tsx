import { useState } from "preact/hooks";
import { useLocation } from "wouter-preact";
import { putBattery, stationPath } from "../../api/stations";
import { Dialog, Form, SelectField } from "../../kit";
import type { Brief } from "../../live/status";
import type { Battery } from "./BatteryDialog";

export function PlaceDialog({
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
