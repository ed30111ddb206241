import { Link } from "wouter-preact";
import {
  ampHours,
  amps,
  duration,
  fixed,
  isNumber,
  percent,
  quantity,
  Readout,
  type Schemas,
  sentence,
  type Tone,
  timeAfter,
  volts,
  wattHours,
} from "../../kit";
import type { Freshness } from "../../live/freshness";
import { HeadlineText, headlineOf, type Station, safetyOf } from "../../live/status";
import { newest } from "./readings";
import "./glance.css";

type Props = { station: Station; freshness: Freshness };

const PROTECTION_STATES = [
  ["charging", "Charging", "good"],
  ["discharging", "Discharging", "info"],
  ["held_for_temperature", "Held for temperature", "warn"],
  ["over_current", "Over-current", "danger"],
] as const satisfies [string, string, Tone][];

function SocDial({ station, tone }: { station: Station; tone: Tone }) {
  const soc = station.sample?.soc_percent ?? null;
  const deviation = station.sample?.soc_std_percent;
  const margin = isNumber(deviation) ? 2 * deviation : 0;
  const arc = (from: number, to: number, name: string) => (
    <circle
      class={name}
      cx="50"
      cy="50"
      r="45"
      pathLength={100}
      stroke-dasharray={`0 ${from} ${to - from} 100`}
    />
  );
  return (
    <div class="dial" data-tone={tone}>
      <svg viewBox="0 0 100 100" aria-hidden="true">
        {arc(0, 100, "dial-track")}
        {soc !== null && arc(0, Math.min(100, soc + margin), "dial-margin")}
        {soc !== null && arc(0, soc, "dial-level")}
      </svg>
      <dl>
        <Readout
          label="State of charge"
          value={soc}
          unit="%"
          digits={0}
          note={
            isNumber(deviation)
              ? `± ${percent(margin, margin < 2 ? 1 : 0)}`
              : soc !== null && station.battery_id === null && "device’s own"
          }
        />
      </dl>
    </div>
  );
}

function TimeLeft({ station, freshness }: Props) {
  const toFull = station.time_to_full_s;
  const other = station.control?.time_left_s ?? null;
  const seconds = freshness.condition === "live" ? (toFull ?? other) : null;
  const speed = station.speed === 1 ? "" : `, at ${fixed(station.speed, 0)}× speed`;
  return (
    <Readout
      label={toFull === null && other !== null ? "Left in this step" : "Time to full"}
      value={duration(seconds)}
      note={seconds !== null && `about ${timeAfter(seconds / station.speed)}${speed}`}
    />
  );
}

function Totals({ station }: { station: Station }) {
  const { sample, state, activity, session, last_program } = station;
  const run = state === "idle" && activity === "resting" ? (last_program ?? session) : session;
  const power =
    isNumber(sample?.voltage_v) && isNumber(sample.current_a)
      ? sample.voltage_v * sample.current_a
      : null;
  const totals = [
    ["Charged", `${ampHours(run?.charge_in_ah)} · ${wattHours(run?.energy_in_wh)}`],
    run &&
      run.charge_out_ah >= 0.001 && [
        "Discharged",
        `${ampHours(run.charge_out_ah)} · ${wattHours(run.energy_out_wh)}`,
      ],
    ["Elapsed", duration(run?.elapsed_s)],
    ["Power", quantity(power, "W")],
    isNumber(sample?.soe_percent) && [
      "Energy left",
      `${wattHours(sample.remaining_wh)} · ${percent(sample.soe_percent)}`,
    ],
    isNumber(sample?.duty) && ["Duty cycle", percent(sample.duty * 100, 1)],
  ];
  return (
    <dl class="totals">
      {totals.map(
        (total) =>
          total && (
            <div key={total[0]}>
              <dt class="small muted">{total[0]}</dt>
              <dd class="number reading">{total[1]}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

/** Shown only while live: old readings can say neither yes nor no. */
function Lamps({ protection }: { protection: Schemas["ControlStatus"]["protection"] }) {
  return (
    <ul class="lamps plain-list" aria-label="Protection states">
      {PROTECTION_STATES.map(([key, label, tone]) => {
        const lit = protection[key];
        return (
          <li key={key} class="badge" data-tone={lit ? tone : "neutral"} data-lit={lit}>
            {label} <span>{lit ? "yes" : "no"}</span>
          </li>
        );
      })}
    </ul>
  );
}

/** Is it charging, is it safe, and when will it finish? */
export function Glance({ station, freshness }: Props) {
  const { control, setpoints, last_program } = station;
  const headline = headlineOf(station, freshness);
  const safety = safetyOf(station, freshness);
  const live = freshness.condition === "live";
  const voltage = newest(station, freshness, "voltage_v");
  const current = newest(station, freshness, "current_a");
  const temperatures = newest(station, freshness, "temperatures_c");
  const sensors = temperatures.value?.filter(isNumber) ?? [];
  const idle = station.state === "idle";
  const running = station.state === "running";
  const detail =
    headline.detail ??
    (idle &&
      control?.end_message &&
      sentence(control.end_message.replace(`${headline.label}: `, "")));

  return (
    <section class="card glance" aria-label="At a glance">
      <SocDial station={station} tone={live ? headline.tone : "neutral"} />
      <div class="glance-state">
        <div>
          <HeadlineText {...headline} />
          {detail && <p class="muted">{detail}</p>}
          {idle && last_program?.id != null && (
            <Link class="small" href={`/sessions/${last_program.id}`}>
              Last program’s results
            </Link>
          )}
        </div>
        {safety && <HeadlineText {...safety} />}
      </div>
      <dl class="glance-readouts">
        <Readout
          label="Voltage"
          value={voltage.value}
          unit="V"
          note={
            voltage.age ??
            (running && setpoints.voltage_v !== null && `set to ${volts(setpoints.voltage_v)}`)
          }
        />
        <Readout
          label="Current"
          value={current.value}
          unit="A"
          note={
            current.age ??
            (running && setpoints.current_a !== null && `set to ${amps(setpoints.current_a)}`)
          }
        />
        <Readout
          label="Temperature"
          value={sensors.length ? Math.max(...sensors) : null}
          unit="°C"
          note={
            temperatures.age ??
            (sensors.length > 1
              ? `highest of ${sensors.length}`
              : !station.capabilities.temperature_count && "no sensor")
          }
        />
        <TimeLeft station={station} freshness={freshness} />
      </dl>
      <div class="glance-foot">
        <Totals station={station} />
        {live && control && <Lamps protection={control.protection} />}
      </div>
    </section>
  );
}
