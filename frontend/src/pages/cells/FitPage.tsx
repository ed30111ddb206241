import { useEffect, useRef, useState } from "preact/hooks";
import { useSearchParams } from "wouter-preact";
import {
  api,
  ask,
  Card,
  Form,
  JobProgress,
  Loaded,
  NumberField,
  Page,
  Readout,
  type Schemas,
  SelectField,
  useJob,
  useLoad,
  Warnings,
} from "../../kit";
import { hasPack, loadSession, titleOf } from "../history/session";
import { Agreement } from "./Agreement";
import { ProfileCards } from "./ProfileCards";
import {
  BACK_TO_CELLS,
  type Cell,
  CHEMISTRIES,
  listCells,
  MAX_SERIES,
  MODELS,
  optionsOf,
} from "./profile";
import { SaveCard, UNSAVED_ID } from "./SaveCard";
import { SourcesCard } from "./SourcesCard";
import { idsFor, type Source, withSession } from "./sources";
import "./cells.css";

type Order = Schemas["NewFit"];
type Result = Schemas["FitResult"];

const MODEL_HINTS = {
  thevenin: "A resistance and RC pairs. The best for state of charge.",
  resistance: "The voltage curve and one resistance.",
  shepherd: "One equation. Any steady discharge to empty serves as the slow one.",
};

function Options(props: {
  order: Order;
  cells: Cell[];
  /** The first session knows its own battery. */
  known: boolean;
  needsBase: boolean;
  onChange: (changes: Partial<Order>) => void;
}) {
  const { order, cells, known, needsBase, onChange } = props;
  const base = cells.find(({ id }) => id === order.base_cell);
  const bases = cells.filter(({ chemistry }) => !order.chemistry || chemistry === order.chemistry);
  return (
    <>
      <SelectField
        label="Model"
        hint={MODEL_HINTS[order.model ?? "thevenin"]}
        options={optionsOf(MODELS)}
        value={order.model}
        onChange={(model) => onChange({ model })}
      />
      <div class="fields cell-pairs">
        <SelectField
          label="Chemistry"
          required={!known && !base}
          placeholder={base ? CHEMISTRIES[base.chemistry] : known ? "The battery’s" : undefined}
          options={optionsOf(CHEMISTRIES)}
          value={order.chemistry}
          onChange={(chemistry) => onChange({ chemistry, base_cell: null })}
        />
        <NumberField
          label="One cell’s label"
          unit="Ah"
          min={0.0001}
          required={base?.generic}
          placeholder={base?.generic ? undefined : "optional"}
          value={order.rated_capacity_ah}
          onChange={(rated_capacity_ah) => onChange({ rated_capacity_ah })}
        />
        <NumberField
          integer
          label="Cells in series"
          min={1}
          max={MAX_SERIES}
          placeholder="As logged, or 1"
          value={order.series}
          onChange={(series) => onChange({ series })}
        />
        <NumberField
          integer
          label="Cells in parallel"
          min={1}
          max={1000}
          placeholder="As logged, or 1"
          value={order.parallel}
          onChange={(parallel) => onChange({ parallel })}
        />
      </div>
      <SelectField
        label="Base profile"
        required={needsBase}
        hint={
          needsBase
            ? "Without a slow discharge, the capacity and the curve must come from a profile."
            : "Supplies the limits, and whatever the logs do not show."
        }
        options={[
          { value: "", label: known ? "The battery’s" : "None" },
          ...bases.map(({ id, name }) => ({ value: id, label: name })),
        ]}
        value={order.base_cell ?? ""}
        onChange={(id) => onChange({ base_cell: id || null })}
      />
    </>
  );
}

function Fitted({ result, suggestedName }: { result: Result; suggestedName: string }) {
  const { profile, comparisons, notes } = result;
  const medianMv = Math.max(...comparisons.map(({ median_error_mv }) => median_error_mv));
  const worstMv = Math.max(...comparisons.map(({ rmse_mv }) => rmse_mv));
  return (
    <>
      <SaveCard profile={profile} suggestedName={suggestedName}>
        <dl class="readouts">
          <Readout label="One cell’s capacity" value={profile.capacity_ah} unit="Ah" />
          <Readout label="Median error, worst log" value={medianMv} unit="mV" digits={1} />
          <Readout label="RMS error, worst log" value={worstMv} unit="mV" digits={1} />
        </dl>
        <Warnings title="About this fit" warnings={notes} />
      </SaveCard>
      <div class="grid cell-cards">
        {comparisons.map((comparison, index) => (
          <Agreement key={index} comparison={comparison} />
        ))}
      </div>
      <ProfileCards profile={profile} />
    </>
  );
}

function Fitter(props: { cells: Cell[]; first: Source[]; atOnce: boolean }) {
  const [sources, setSources] = useState(props.first);
  const [choices, setChoices] = useState<Order>({ id: UNSAVED_ID, model: "thevenin" });
  const [fitted, setFitted] = useState<{ of: string; result: Result }>();
  // A log that arrived during a fit would outdate its result.
  const [importing, setImporting] = useState(false);
  const [, setSearch] = useSearchParams();
  const { job, follow } = useJob();
  const holder = useRef<HTMLDivElement>(null);

  const slow = sources.find(({ use }) => use === "slow");
  const leading = (slow ?? sources[0])?.session;
  const known = leading !== undefined && hasPack(leading);
  const order: Order = {
    ...choices,
    ocv_session_id: slow?.session.id,
    dynamic_session_ids: idsFor(sources, "dynamic"),
  };

  useEffect(() => {
    if (props.atOnce && known) holder.current?.querySelector("form")?.requestSubmit();
  }, []);
  // A look at one of the sessions, and back, keeps the list.
  useEffect(() => {
    setSearch(
      sources.map(({ session }): [string, string] => ["session", String(session.id)]),
      { replace: true },
    );
  }, [sources]);

  async function fit() {
    setFitted(undefined);
    const logs = sources.map(({ session }) => titleOf(session)).join(", ");
    const body = { ...order, source: `Logs: ${logs.slice(0, 1000)}.` };
    const result = await follow<Result>(await ask(api.POST("/api/v1/fits", { body })));
    setFitted({ of: JSON.stringify(order), result });
  }

  return (
    <>
      <div class="grid cell-cards" ref={holder}>
        <SourcesCard sources={sources} onChange={setSources} onImporting={setImporting} />
        <Card title="Fit">
          <Form submitLabel="Fit" onSubmit={fit} blocked={!leading || importing}>
            <Options
              order={order}
              cells={props.cells}
              known={known}
              needsBase={leading !== undefined && !known && !slow}
              onChange={(changes) => setChoices({ ...choices, ...changes })}
            />
            <JobProgress job={job} />
          </Form>
        </Card>
      </div>
      {fitted?.of === JSON.stringify(order) && (
        <Fitted
          result={fitted.result}
          suggestedName={leading?.battery_name ? `${leading.battery_name}, fitted` : ""}
        />
      )}
    </>
  );
}

/** Each `?session=` is put on the list. With `&run`, the fit starts if nothing is left to ask. */
export function FitPage() {
  const [search] = useSearchParams();
  const load = useLoad(
    (signal) =>
      Promise.all([
        listCells(signal),
        Promise.all(search.getAll("session").map((id) => loadSession(Number(id), signal))),
      ]),
    [],
  );
  return (
    <Page title="Fit a profile to logs" back={BACK_TO_CELLS}>
      <Loaded load={load}>
        {([cells, sessions]) => (
          <Fitter
            cells={cells}
            first={sessions.reduce(withSession, [])}
            atOnce={search.has("run")}
          />
        )}
      </Loaded>
    </Page>
  );
}
