import { useState } from "preact/hooks";
import { Link } from "wouter-preact";
import {
  ampHours,
  Button,
  Card,
  Empty,
  LinkButton,
  Loaded,
  NotPermitted,
  Page,
  Table,
  useCan,
  useLoad,
  volts,
} from "../../kit";
import { useDrop } from "../../kit/DropZone";
import { type Cell, CHEMISTRIES, cellPath, listCells, MODELS } from "./profile";
import { UploadDialog } from "./UploadDialog";
import "./cells.css";

function CellTable({ label, cells }: { label: string; cells: Cell[] }) {
  return (
    <div class="cell-list">
      <Table
        label={label}
        rows={cells}
        rowKey={({ id }) => id}
        columns={[
          {
            header: "Name",
            cell: ({ id, name }) => (
              <>
                <Link href={cellPath(id)}>{name}</Link>
                <div class="small muted">{id}</div>
              </>
            ),
          },
          { header: "Chemistry", cell: ({ chemistry }) => CHEMISTRIES[chemistry] },
          {
            header: "Model",
            wideOnly: true,
            cell: ({ model, fitted }) => `${MODELS[model]}${fitted ? ", fitted" : ""}`,
          },
          {
            header: "Capacity",
            numeric: true,
            cell: (cell) => (cell.generic ? "Any" : ampHours(cell.capacity_ah)),
          },
          {
            header: "Charged to",
            numeric: true,
            wideOnly: true,
            cell: ({ limits }) => volts(limits.charge_voltage_v),
          },
        ]}
      />
    </div>
  );
}

export function CellsPage() {
  const load = useLoad(listCells, []);
  const mayOperate = useCan("operator");
  const [uploading, setUploading] = useState<{ file?: File }>();
  useDrop(([file]) => mayOperate && setUploading({ file }));

  const actions = mayOperate && (
    <>
      <LinkButton variant="primary" href="/cells/new/logs">
        Fit to logs
      </LinkButton>
      <LinkButton href="/cells/new/datasheet">From a datasheet</LinkButton>
      <Button onClick={() => setUploading({})}>Upload</Button>
    </>
  );
  return (
    <Page
      title="Cells"
      subtitle="A profile holds one cell’s limits and the model behind its state of charge."
      actions={actions}
    >
      <NotPermitted role="operator" to="fit, upload or delete profiles" />
      <Loaded load={load}>
        {(cells) => {
          const own = cells.filter(({ builtin }) => !builtin);
          return (
            <>
              {own.length ? (
                <Card title="Your profiles">
                  <CellTable label="Your profiles" cells={own} />
                </Card>
              ) : (
                <Card>
                  <Empty icon="chart" title="No profile of your own yet">
                    A typical profile is enough to start charging. For a closer state of charge, run
                    an OCV test on a station and fit it, or fit logs that you already have.
                  </Empty>
                </Card>
              )}
              <Card title="Built in">
                <CellTable
                  label="Built-in profiles"
                  cells={cells.filter(({ builtin }) => builtin)}
                />
              </Card>
              {uploading && (
                <UploadDialog
                  file={uploading.file}
                  cells={cells}
                  onFile={(file) => setUploading({ file })}
                  onClose={() => setUploading(undefined)}
                />
              )}
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
