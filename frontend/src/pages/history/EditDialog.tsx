import { useState } from "preact/hooks";
import { api, ask, Dialog, Form, SelectField, TextField, useLoad } from "../../kit";
import { type SessionDetail, toSession } from "./session";

const NO_BATTERY = 0;

export function EditDialog(props: {
  session: SessionDetail;
  onSaved: () => void;
  onClose: () => void;
}) {
  // As it was when the dialog opened: the page behind it goes on loading.
  const [session] = useState(props.session);
  const [name, setName] = useState(session.name);
  const [notes, setNotes] = useState(session.notes);
  const [tags, setTags] = useState(session.tags.join(", "));
  const [batteryId, setBatteryId] = useState(session.battery_id ?? NO_BATTERY);
  const imported = session.kind === "import";
  const batteries =
    useLoad(async (signal) => (imported ? ask(api.GET("/api/v1/batteries", { signal })) : []), [])
      .data ?? [];

  async function save() {
    // Only what was changed, so that someone else's change to the rest stands.
    const body = {
      ...(name !== session.name && { name }),
      ...(notes !== session.notes && { notes }),
      ...(tags !== session.tags.join(", ") && {
        tags: tags.split(",").flatMap((tag) => tag.trim() || []),
      }),
      ...(batteryId !== (session.battery_id ?? NO_BATTERY) && { battery_id: batteryId || null }),
    };
    await ask(api.PATCH("/api/v1/sessions/{session_id}", { ...toSession(session.id), body }));
    props.onSaved();
    props.onClose();
  }

  return (
    <Dialog title="Name, notes and tags" onClose={props.onClose}>
      <Form submitLabel="Save" onSubmit={save} onCancel={props.onClose}>
        <TextField label="Name" maxLength={200} value={name} onChange={setName} />
        <TextField label="Notes" multiline maxLength={20_000} value={notes} onChange={setNotes} />
        <TextField label="Tags" hint="With commas between them." value={tags} onChange={setTags} />
        {imported && (
          <SelectField
            label="Battery"
            hint="The battery that this log was measured on."
            value={batteryId}
            options={[
              { value: NO_BATTERY, label: "None" },
              ...batteries.map(({ id, name }) => ({ value: id, label: name })),
            ]}
            onChange={setBatteryId}
          />
        )}
      </Form>
    </Dialog>
  );
}
