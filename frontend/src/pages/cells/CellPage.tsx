import { useState } from "preact/hooks";
import { Link, useLocation, useParams } from "wouter-preact";
import {
  api,
  ask,
  Button,
  Card,
  ConfirmButton,
  LinkButton,
  Loaded,
  Page,
  type Schemas,
  useCan,
  useLoad,
} from "../../kit";
import { BatteryDialog } from "../batteries/BatteryDialog";
import { healthPath } from "../health/paths";
import { ProfileCards } from "./ProfileCards";
import { BACK_TO_CELLS, listCells, toCell } from "./profile";
import "./cells.css";

function Users(props: { cellId: string; batteries: Schemas["BatteryView"][]; reload: () => void }) {
  const [describing, setDescribing] = useState(false);
  const mayOperate = useCan("operator");
  const users = props.batteries.filter(({ cell }) => cell === props.cellId);
  const describe = mayOperate && (
    <Button small icon="plus" onClick={() => setDescribing(true)}>
      Describe a battery of it
    </Button>
  );
  return (
    <Card title="Batteries" actions={describe}>
      {users.length ? (
        <ul class="plain-list stack tight">
          {users.map(({ id, name, series, parallel }) => (
            <li key={id}>
              <Link href={healthPath(id)}>{name}</Link>{" "}
              <span class="muted">
                {series}S{parallel}P
              </span>
            </li>
          ))}
        </ul>
      ) : (
        <p class="muted">
          No battery uses this profile. To switch one over, change its cell under{" "}
          <Link href="/batteries">Batteries</Link>.
        </p>
      )}
      {describing && (
        <BatteryDialog
          start={{ cell: props.cellId }}
          onSaved={props.reload}
          onClose={() => setDescribing(false)}
        />
      )}
    </Card>
  );
}

export function CellPage() {
  const id = useParams().id as string;
  const [, navigate] = useLocation();
  const mayOperate = useCan("operator");
  const load = useLoad(
    (signal) =>
      Promise.all([
        ask(api.GET("/api/v1/cells/{cell_id}", { ...toCell(id), signal })),
        listCells(signal),
      ]),
    [id],
  );
  const batteries = useLoad((signal) => ask(api.GET("/api/v1/batteries", { signal })), []);
  const cell = load.data?.[1].find((one) => one.id === id);

  async function remove() {
    await ask(api.DELETE("/api/v1/cells/{cell_id}", toCell(id)));
    navigate("/cells");
  }

  const actions = cell && (
    <>
      <LinkButton icon="download" href={`/api/v1/cells/${id}`} download>
        Download
      </LinkButton>
      {mayOperate && !cell.builtin && (
        <ConfirmButton
          icon="trash"
          title={`Delete ${cell.name}?`}
          question="This cannot be undone. Download it first to keep a copy."
          confirmLabel="Delete profile"
          onConfirm={remove}
        >
          Delete
        </ConfirmButton>
      )}
    </>
  );
  return (
    <Page
      title={cell?.name ?? id}
      subtitle={cell && `${id} · ${cell.builtin ? "built in" : "your profile"}`}
      back={BACK_TO_CELLS}
      actions={actions}
    >
      <Loaded load={load}>
        {([profile]) => (
          <>
            <ProfileCards profile={profile} />
            <Loaded load={batteries}>
              {(all) => <Users cellId={id} batteries={all} reload={batteries.reload} />}
            </Loaded>
          </>
        )}
      </Loaded>
    </Page>
  );
}
