import { useState } from "preact/hooks";
import { Link, useLocation, useParams, useSearchParams } from "wouter-preact";
import { stationPath, toStation } from "../../api/stations";
import {
  api,
  ask,
  Card,
  Checkbox,
  Form,
  Loaded,
  Notice,
  Page,
  type Schemas,
  SelectField,
  sentence,
  TextField,
  useLoad,
} from "../../kit";
import { newProgramPath, programPath } from "../programs/saved";
import { Parameters, type Values, withinLimits } from "./Parameters";
import { Preview, type Program } from "./Preview";
import "./start.css";

const GROUPS: Record<string, string> = { charge: "Charging", care: "Care", test: "Tests" };

function StartForm(props: {
  stationId: string;
  offer: Schemas["Catalogue"];
  saved: Schemas["SavedProgramView"][];
}) {
  const { stationId, offer, saved } = props;
  const [, navigate] = useLocation();
  const [search] = useSearchParams();
  const usual = offer.presets.find((preset) => !preset.refusal) ?? offer.presets[0];
  const [choice, choose] = useState(search.get("program") ?? usual?.kind);
  const [values, setValues] = useState<Values>({});
  const [name, setName] = useState("");
  const [accepted, setAccepted] = useState<Schemas["Acknowledgement"]["code"][]>([]);

  const preset = offer.presets.find(({ kind }) => kind === choice);
  const own = saved.find(({ id }) => String(id) === choice);
  // What is left alone is left out, so that the server derives it from the rest.
  const given = Object.entries(values).filter(([, value]) => value !== null);
  const program = (preset ? { kind: preset.kind, ...Object.fromEntries(given) } : own?.program) as
    | Program
    | undefined;
  const possible = program !== undefined && !preset?.refusal;

  async function start() {
    const body = {
      program: program as Program,
      acknowledgements: accepted,
      name: name || own?.name,
    };
    await ask(
      api.POST("/api/v1/stations/{station_id}/sessions", { ...toStation(stationId), body }),
    );
    navigate(stationPath(stationId));
  }

  const options = [
    ...offer.presets.map(({ kind, name, group, refusal }) => ({
      value: kind as string,
      label: name,
      group: refusal ? "Not possible here" : GROUPS[group],
    })),
    ...saved.map(({ id, name }) => ({ value: String(id), label: name, group: "Your programs" })),
  ].sort(
    (a, b) => Number(a.group === "Not possible here") - Number(b.group === "Not possible here"),
  );

  return (
    <div class="start-columns">
      <Card>
        <Form
          submitLabel="Start"
          onSubmit={start}
          blocked={!possible}
          onCancel={() => navigate(stationPath(stationId))}
        >
          <SelectField
            label="Program"
            options={options}
            hint={preset?.description}
            value={choice}
            onChange={(next) => {
              choose(next);
              setValues({});
            }}
          />
          {preset?.refusal && (
            <Notice tone="warn" title="This program cannot run here">
              {sentence(preset.refusal)}
            </Notice>
          )}
          {preset && possible && (
            <Parameters
              key={preset.kind}
              parameters={preset.parameters}
              capacityAh={offer.capacity_ah}
              values={values}
              onChange={setValues}
            />
          )}
          {possible && (
            <Link
              class="small"
              href={own ? programPath(own.id, stationId) : newProgramPath(stationId, program)}
            >
              {own ? "Edit this program" : "Edit its steps as your own program"}
            </Link>
          )}
          <TextField
            label="Session name"
            placeholder={own?.name ?? "optional"}
            maxLength={100}
            value={name}
            onChange={setName}
          />
          {offer.acknowledgements.length > 0 && (
            <Notice tone="warn" title="Tick each risk to accept it. This is recorded.">
              <div class="stack tight">
                {offer.acknowledgements.map(({ code, message }) => (
                  <Checkbox
                    key={code}
                    required
                    label={sentence(message)}
                    checked={accepted.includes(code)}
                    onChange={(on) =>
                      setAccepted(
                        on ? [...accepted, code] : accepted.filter((other) => other !== code),
                      )
                    }
                  />
                ))}
              </div>
            </Notice>
          )}
        </Form>
      </Card>
      <Preview
        stationId={stationId}
        program={possible && withinLimits(preset?.parameters ?? [], values) ? program : undefined}
      />
    </div>
  );
}

/** `?program=` chooses a preset by its kind, or a saved program by its id. */
export function StartPage() {
  const id = useParams().id as string;
  const load = useLoad(
    (signal) =>
      Promise.all([
        ask(api.GET("/api/v1/stations/{station_id}", { ...toStation(id), signal })),
        ask(api.GET("/api/v1/stations/{station_id}/programs", { ...toStation(id), signal })),
        ask(api.GET("/api/v1/programs", { signal })),
      ]),
    [id],
  );
  return (
    <Page
      title={`Start on ${id}`}
      subtitle={load.data?.[0].battery_name}
      back={{ href: stationPath(id), label: `Back to ${id}` }}
    >
      {load.data && load.data[0].state !== "idle" && (
        <Notice tone="warn" title="A program is under way on this station">
          Stop it before you start another.
        </Notice>
      )}
      <Loaded load={load}>
        {([, offer, saved]) => <StartForm stationId={id} offer={offer} saved={saved} />}
      </Loaded>
    </Page>
  );
}
