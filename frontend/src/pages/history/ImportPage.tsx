import { useMemo, useState } from "preact/hooks";
import { useLocation } from "wouter-preact";
import { TimeCharts } from "../../charts";
import {
  Card,
  count,
  duration,
  ErrorNotice,
  Form,
  Loading,
  Notice,
  Page,
  sentence,
  TextField,
  useLastAnswer,
  useLoad,
  Warnings,
} from "../../kit";
import { DropZone } from "../../kit/DropZone";
import { amount, movedAh } from "./amounts";
import { panelsOf } from "./curves";
import { firstMapping, MAX_FILE_MB, type Preview, previewOf, useImport } from "./logFile";
import { MappingCard } from "./MappingCard";
import { type Pack, PackChoice } from "./PackChoice";
import { BACK_TO_HISTORY } from "./session";
import "./history.css";

function Reading({ preview }: { preview: Preview }) {
  const { curves, summary } = preview;
  const panels = useMemo(
    () => (curves ? panelsOf([{ name: "As read", curves }]).slice(0, 2) : []),
    [curves],
  );
  return (
    <Card title="As it will be read">
      {preview.problem && (
        <Notice tone="warn" title="It cannot be imported yet">
          {sentence(preview.problem)}
        </Notice>
      )}
      {summary && (
        <p>
          <strong>{preview.format}.</strong> {!preview.is_whole && "The first "}
          {count(preview.rows, "row")} over {duration(summary.duration_s)}:{" "}
          {amount(summary.charged_ah, "Ah", movedAh(summary))} in,{" "}
          {amount(summary.discharged_ah, "Ah", movedAh(summary))} out.
        </p>
      )}
      <Warnings title="Check these" warnings={preview.warnings} />
      {panels.length > 0 && <TimeCharts name="Preview" panels={panels} />}
    </Card>
  );
}

function Importer({ file }: { file: File }) {
  const [mapping, setMapping] = useState(firstMapping);
  const [name, setName] = useState("");
  const [pack, setPack] = useState<Pack>({});
  const [, navigate] = useLocation();
  const importing = useImport();
  const load = useLoad(() => previewOf(file, mapping), [mapping], { delayMs: 250 });
  // A refused correction must not take away the controls that would undo it.
  const preview = useLastAnswer(load);

  async function start() {
    const { session_id } = await importing.run(file, mapping, { name, ...pack });
    navigate(`/sessions/${session_id}`);
  }

  if (!preview) return load.error ? <ErrorNotice error={load.error} /> : <Loading />;
  if (!preview.headers.length && !mapping.sheet) {
    return (
      <Notice tone="danger" title={`${file.name} cannot be read`}>
        {sentence(preview.problem ?? "")}
      </Notice>
    );
  }
  return (
    <>
      <ErrorNotice error={load.error} retry={load.reload} />
      <div class="grid history-charts" aria-busy={load.loading}>
        <MappingCard preview={preview} mapping={mapping} onChange={setMapping} />
        <Reading preview={preview} />
      </div>
      <Card title="Add to the history">
        <Form
          submitLabel="Import"
          onSubmit={start}
          blocked={load.loading || !load.data || preview.problem !== null}
        >
          <TextField
            label="Name"
            placeholder={file.name}
            maxLength={200}
            value={name}
            onChange={setName}
          />
          <PackChoice
            label="Battery or cell"
            hint="With one, the state of charge is estimated as in a live session."
            none="None: do not estimate"
            pack={pack}
            onChange={setPack}
          />
          {importing.progress}
        </Form>
      </Card>
    </>
  );
}

export function ImportPage() {
  const [chosen, setChosen] = useState<{ file: File; round: number }>();
  const choose = ([file]: File[]) =>
    file && setChosen((old) => ({ file, round: (old?.round ?? 0) + 1 }));
  return (
    <Page title="Import a log" back={BACK_TO_HISTORY}>
      <DropZone
        title={chosen ? chosen.file.name : "Drop a log here"}
        label={chosen ? "Drop or choose another" : "Or choose a file"}
        onFiles={choose}
      >
        {!chosen && (
          <p class="small muted">
            Arbin, Basytec, BioLogic, Digatron, Maccor, Neware, Novonix, ZKETECH, Battery Data
            Format, Chargedeck's own downloads, or any table of voltage and current. Text, Excel,
            JSON or Parquet, packed or not, up to {MAX_FILE_MB} MB. Nothing is stored until you have
            seen how it reads.
          </p>
        )}
      </DropZone>
      {chosen && <Importer key={chosen.round} file={chosen.file} />}
    </Page>
  );
}
