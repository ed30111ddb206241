import { useLayoutEffect, useState } from "preact/hooks";
import { Link, useLocation, useParams, useSearchParams } from "wouter-preact";
import { stationPath, toStation } from "../../api/stations";
import {
  api,
  ask,
  Badge,
  Button,
  Card,
  Form,
  LinkButton,
  Loaded,
  Notice,
  NotPermitted,
  Page,
  SelectField,
  TextField,
  useCan,
  useLoad,
} from "../../kit";
import type { Station } from "../../live/status";
import { Preview } from "../start/Preview";
import { isComplete, toDrafts, toSteps } from "./draft";
import { useKeptEdits, useLeaveWarning } from "./leaving";
import { PresetDialog } from "./PresetDialog";
import type { Step } from "./regulations";
import { StepList } from "./StepList";
import { type Program, programPath, type Saved, stepsOf, toProgram } from "./saved";
import "./programs.css";

const BACK = { href: "/programs", label: "Back to the programs" };
const FIRST: Program = { kind: "custom", steps: [{ regulation: "voltage" }] };

interface Opened {
  saved: Saved | undefined;
  steps: Step[];
  /** Those that can preview a program. */
  stations: Station[];
  stationId: string | undefined;
}

async function open(id: string, search: URLSearchParams, signal: AbortSignal): Promise<Opened> {
  const [all, saved] = await Promise.all([
    ask(api.GET("/api/v1/stations", { signal })),
    id === "new"
      ? undefined
      : ask(api.GET("/api/v1/programs/{program_id}", { ...toProgram(Number(id)), signal })),
  ]);
  const stations = all.filter(({ pack, read_only }) => pack && !read_only);
  const stationId = (stations.find(({ id }) => id === search.get("station")) ?? stations[0])?.id;
  const program = saved?.program ?? JSON.parse(search.get("from") ?? "null") ?? FIRST;
  return { saved, stations, stationId, steps: await stepsOf(program, stationId) };
}

function Editor({ opened }: { opened: Opened }) {
  const { stations } = opened;
  const mayOperate = useCan("operator");
  const [, navigate] = useLocation();
  const [saved, setSaved] = useState(opened.saved);
  const kept = useKeptEdits();
  const [restored, setRestored] = useState(kept.found !== null);
  const [name, setName] = useState(kept.found?.name ?? saved?.name ?? "");
  const [drafts, setDrafts] = useState(() => toDrafts(kept.found?.steps ?? opened.steps));
  const [stationId, setStationId] = useState(opened.stationId);
  const [choosing, setChoosing] = useState(false);
  const offer = useLoad(
    async (signal) =>
      stationId
        ? ask(
            api.GET("/api/v1/stations/{station_id}/programs", { ...toStation(stationId), signal }),
          )
        : undefined,
    [stationId],
  );

  const steps = toSteps(drafts);
  const program: Program = { kind: "custom", steps };
  const content = JSON.stringify([name, steps]);
  const [savedContent, setSavedContent] = useState(() =>
    JSON.stringify([saved?.name ?? "", toSteps(toDrafts(opened.steps))]),
  );
  const changed = content !== savedContent;
  useLeaveWarning(changed, kept.forget);
  useLayoutEffect(() => (changed ? kept.keep({ name, steps }) : kept.forget()), [content, changed]);

  function discard() {
    setName(saved?.name ?? "");
    setDrafts(toDrafts(opened.steps));
    setRestored(false);
  }

  async function save() {
    const body = { name, program };
    if (!saved) {
      const { id } = await ask(api.POST("/api/v1/programs", { body }));
      kept.forget();
      return navigate(programPath(id, stationId), { replace: true });
    }
    setSaved(await ask(api.PUT("/api/v1/programs/{program_id}", { ...toProgram(saved.id), body })));
    setSavedContent(content);
    setRestored(false);
  }

  const actions = (
    <>
      {changed && <Badge tone="warn">Unsaved changes</Badge>}
      {saved && !changed && (
        <Badge tone="good" icon="check">
          Saved
        </Badge>
      )}
      {saved && !changed && stationId && mayOperate && (
        <LinkButton icon="play" href={`${stationPath(stationId)}/start?program=${saved.id}`}>
          Start on {stationId}…
        </LinkButton>
      )}
    </>
  );
  const fromPreset = mayOperate && stationId && (
    <Button small onClick={() => setChoosing(true)}>
      Start from a preset
    </Button>
  );

  return (
    <Page title={saved?.name ?? "New program"} back={BACK} actions={actions}>
      <NotPermitted role="operator" to="change programs" />
      {restored && changed && (
        <Notice
          title="Your unsaved changes were kept"
          action={
            <Button small onClick={discard}>
              Discard them
            </Button>
          }
        >
          You left this page without saving. They last until this tab is closed.
        </Notice>
      )}
      {saved && saved.program.kind !== "custom" && (
        <Notice title="This program is a preset with its own values">
          These are its steps on {opened.stationId}. Saving keeps the steps in its place.
        </Notice>
      )}
      <div class="program-columns">
        <Card title="Steps" actions={fromPreset}>
          <Form
            submitLabel="Save program"
            doneMessage="Saved."
            onSubmit={save}
            disabled={!mayOperate}
          >
            <TextField required label="Name" maxLength={100} value={name} onChange={setName} />
            <p class="small muted">
              Volts and amps are the whole pack’s. What you leave empty comes from the battery, so a
              program of C-rates and no voltages suits any size of pack.
            </p>
            <StepList drafts={drafts} capacityAh={offer.data?.capacity_ah} onChange={setDrafts} />
          </Form>
        </Card>
        <div class="program-preview stack">
          {stationId ? (
            <>
              <SelectField
                label="Preview on"
                options={stations.map(({ id, battery_name }) => ({
                  value: id,
                  label: `${id}: ${battery_name}`,
                }))}
                value={stationId}
                onChange={setStationId}
              />
              <Preview
                stationId={stationId}
                program={drafts.every(isComplete) ? program : undefined}
              />
            </>
          ) : (
            <Notice title="Presets and the preview need a battery">
              Put one on a <Link href="/">station</Link> that Chargedeck may control. Until then you
              can write steps and save them: their limits are checked when they are started.
            </Notice>
          )}
        </div>
      </div>
      {choosing && stationId && (
        <PresetDialog
          offer={offer}
          stationId={stationId}
          onSteps={(steps) => setDrafts(toDrafts(steps))}
          onClose={() => setChoosing(false)}
        />
      )}
    </Page>
  );
}

/** `?station=` chooses where it is previewed, and `?from=` holds a program to begin with. */
export function EditorPage() {
  const id = useParams().id as string;
  const [search] = useSearchParams();
  const load = useLoad((signal) => open(id, search, signal), [id]);
  if (load.data) return <Editor opened={load.data} />;
  return (
    <Page title="Program" back={BACK}>
      <Loaded load={load}>{() => null}</Loaded>
    </Page>
  );
}
