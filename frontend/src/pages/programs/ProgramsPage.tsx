import { useState } from "preact/hooks";
import { Link } from "wouter-preact";
import {
  api,
  ask,
  Button,
  Card,
  ConfirmButton,
  Dialog,
  Empty,
  Form,
  LinkButton,
  Loaded,
  NotPermitted,
  Page,
  Table,
  TextField,
  useCan,
  useLoad,
} from "../../kit";
import { REGULATIONS } from "./regulations";
import { type Program, programPath, type Saved, toProgram } from "./saved";
import "./programs.css";

interface Naming {
  saved: Saved;
  copy: boolean;
}

function outline(program: Program): string {
  if (program.kind !== "custom") return `The ${program.kind} preset, with its own values`;
  return program.steps
    .map(({ regulation, label, repeat }) => {
      const again = repeat ? ` (from step ${repeat.from_step}, ×${repeat.times})` : "";
      return `${label || REGULATIONS[regulation].label}${again}`;
    })
    .join(" → ");
}

function NameDialog(props: Naming & { onDone: () => void; onClose: () => void }) {
  const { saved, copy, onClose } = props;
  const [name, setName] = useState(copy ? `Copy of ${saved.name}`.slice(0, 100) : saved.name);
  async function save() {
    // Read again, so that a new name does not undo what someone else has changed meanwhile.
    const { program } = await ask(api.GET("/api/v1/programs/{program_id}", toProgram(saved.id)));
    const body = { name, program };
    await (copy
      ? ask(api.POST("/api/v1/programs", { body }))
      : ask(api.PUT("/api/v1/programs/{program_id}", { ...toProgram(saved.id), body })));
    props.onDone();
    onClose();
  }
  const verb = copy ? "Copy" : "Rename";
  return (
    <Dialog title={`${verb} ${saved.name}`} onClose={onClose}>
      <Form submitLabel={verb} onSubmit={save} onCancel={onClose}>
        <TextField required label="Name" maxLength={100} value={name} onChange={setName} />
      </Form>
    </Dialog>
  );
}

export function ProgramsPage() {
  const load = useLoad((signal) => ask(api.GET("/api/v1/programs", { signal })), []);
  const mayOperate = useCan("operator");
  const [naming, setNaming] = useState<Naming>();

  async function remove(id: number) {
    await ask(api.DELETE("/api/v1/programs/{program_id}", toProgram(id)));
    load.reload();
  }

  const namer = (saved: Saved, verb: "Rename" | "Copy") => (
    <Button
      small
      variant="quiet"
      label={`${verb} ${saved.name}`}
      onClick={() => setNaming({ saved, copy: verb === "Copy" })}
    >
      {verb}
    </Button>
  );
  const controls = (saved: Saved) =>
    mayOperate && (
      <div class="program-controls">
        {namer(saved, "Rename")}
        {namer(saved, "Copy")}
        <ConfirmButton
          small
          variant="quiet"
          icon="trash"
          label={`Delete ${saved.name}`}
          title={`Delete ${saved.name}?`}
          question="Sessions that ran it, or run it now, keep their own copy."
          confirmLabel="Delete"
          onConfirm={() => remove(saved.id)}
        />
      </div>
    );
  const write = mayOperate && (
    <LinkButton variant="primary" icon="plus" href="/programs/new">
      Write a program
    </LinkButton>
  );

  return (
    <Page
      title="Programs"
      subtitle="Your own sequences of steps. They are offered beside the presets when you start a station."
      actions={Boolean(load.data?.length) && write}
    >
      <NotPermitted role="operator" to="write or change programs" />
      <Card>
        <Loaded load={load}>
          {(programs) =>
            programs.length ? (
              <Table
                label="Programs"
                rows={programs}
                rowKey={({ id }) => id}
                columns={[
                  {
                    header: "Program",
                    cell: ({ id, name, program }) => (
                      <div class="program-name">
                        <Link href={programPath(id)}>{name}</Link>
                        <div class="small muted">{outline(program)}</div>
                      </div>
                    ),
                  },
                  { header: "Actions", hideHeader: true, numeric: true, cell: controls },
                ]}
              />
            ) : (
              <Empty icon="edit" title="No program of your own yet" action={write}>
                Begin with any preset’s steps or with none, and see the predicted curves as you
                change them.
              </Empty>
            )
          }
        </Loaded>
      </Card>
      {naming && (
        <NameDialog {...naming} onDone={load.reload} onClose={() => setNaming(undefined)} />
      )}
    </Page>
  );
}
