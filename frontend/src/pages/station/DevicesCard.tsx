import { useLocation } from "wouter-preact";
import { toStation } from "../../api/stations";
import {
  amps,
  api,
  ask,
  Card,
  Checkbox,
  ConfirmButton,
  celsius,
  ErrorNotice,
  Facts,
  isNumber,
  type Maybe,
  useAction,
  useCan,
  volts,
} from "../../kit";
import type { Station } from "../../live/status";
import { quantityName } from "./readings";

const SWITCHES = [
  ["charge_switch", "charge_enabled", "Charge switch"],
  ["discharge_switch", "discharge_enabled", "Discharge switch"],
  ["balancer_switch", "balancer_enabled", "Balancer"],
] as const;

/** A BMS's own switches, which show what the board reports and not what was clicked. */
function Switches({ station }: { station: Station }) {
  const change = useAction((body: object) =>
    ask(api.PATCH("/api/v1/stations/{station_id}/switches", { ...toStation(station.id), body })),
  );
  const locked = !useCan("operator") || station.read_only || station.state !== "idle";
  const present = SWITCHES.filter(([capability]) => station.capabilities[capability]);
  if (!present.length) return null;
  return (
    <div class="stack tight">
      <h3>The board’s switches</h3>
      {present.map(([, key, label]) => (
        <Checkbox
          key={key}
          label={label}
          hint={station.sample?.[key] == null && "The board has not reported it"}
          disabled={locked}
          checked={station.sample?.[key] ?? false}
          onChange={(on) => change.run({ [key]: on })}
        />
      ))}
      {change.busy && <p class="small muted">Waiting for the device…</p>}
      <ErrorNotice error={change.error} />
    </div>
  );
}

function range(low: Maybe, high: Maybe, format: (value: Maybe) => string) {
  if (!isNumber(low)) return isNumber(high) ? `up to ${format(high)}` : "not set";
  return isNumber(high) ? `${format(low)} to ${format(high)}` : `from ${format(low)}`;
}

export function DevicesCard({ station }: { station: Station }) {
  const { capabilities, limits, sample } = station;
  const [, navigate] = useLocation();
  const mayRemove = useCan("admin") && !station.online;
  const own = [
    capabilities.voltage_trip && "voltage trip",
    capabilities.current_trip && "current trip",
    capabilities.watchdog && "watchdog",
    capabilities.bms && "BMS",
  ];
  async function remove() {
    await ask(api.DELETE("/api/v1/stations/{station_id}", toStation(station.id)));
    navigate("/");
  }
  return (
    <Card title="Devices">
      <ul class="plain-list stack tight">
        {station.devices.map((device) => {
          const supplies = Object.keys(station.sources).filter(
            (name) => station.sources[name] === device.name,
          );
          const identity = [
            `${device.driver} driver`,
            device.firmware && `firmware ${device.firmware}`,
            device.serial && `serial ${device.serial}`,
          ];
          return (
            <li key={device.name}>
              <strong>{device.model}</strong>
              {sample?.silent.includes(device.name) && (
                <span class="toned" data-tone="warn">
                  {" "}
                  is not answering
                </span>
              )}
              <p class="small muted">{identity.filter(Boolean).join(" · ")}</p>
              {supplies.length > 0 && (
                <p class="small">Supplies: {supplies.map(quantityName).join(", ")}</p>
              )}
            </li>
          );
        })}
      </ul>
      <Facts
        items={[
          isNumber(sample?.charger_voltage_v) && [
            "Charger’s own meter",
            `${volts(sample.charger_voltage_v)} · ${amps(sample.charger_current_a)}`,
          ],
          ["Their own protection", own.filter(Boolean).join(", ") || "none"],
          limits && [
            "Bridge’s limits",
            `${volts(limits.max_voltage_v)} · ${amps(limits.max_current_a)}`,
          ],
          limits && [
            "… for a cell",
            range(limits.min_cell_voltage_v, limits.max_cell_voltage_v, volts),
          ],
          limits && [
            "… for temperature",
            range(limits.min_temperature_c, limits.max_temperature_c, celsius),
          ],
        ]}
      />
      {capabilities.charger && !capabilities.watchdog && (
        <p class="small muted">
          This charger has no watchdog. If the bridge’s computer dies, only the devices’ own
          protection is left, and that cannot end a charge.
        </p>
      )}
      <Switches station={station} />
      {mayRemove && (
        <div>
          <ConfirmButton
            small
            icon="trash"
            title={`Remove ${station.id}?`}
            question="Its sessions stay in the history, and it comes back if its bridge connects again."
            confirmLabel="Remove"
            onConfirm={remove}
          >
            Remove this station
          </ConfirmButton>
        </div>
      )}
    </Card>
  );
}
