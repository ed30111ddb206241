import type { ComponentChildren } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { useLocation } from "wouter-preact";
import { api, ask, Badge, Button, Card, Form, saveFile, TextField } from "../../kit";
import { cellPath, freeId, listCells, type Profile } from "./profile";

/** A profile is made under this id, and gets its own from the name that it is saved with. */
export const UNSAVED_ID = "unsaved";

export function SaveCard(props: {
  profile: Profile;
  suggestedName: string;
  children?: ComponentChildren;
}) {
  const [name, setName] = useState(props.suggestedName);
  const [source, setSource] = useState(props.profile.source ?? "");
  const [, navigate] = useLocation();
  const holder = useRef<HTMLDivElement>(null);
  // On a phone the result arrives below the form, out of sight.
  useEffect(() => holder.current?.scrollIntoView({ block: "nearest" }), []);
  const named = (id: string): Profile => ({
    ...props.profile,
    id,
    name: name.trim() || id,
    source,
  });

  async function save() {
    const body = named(freeId(name, await listCells()));
    await ask(api.POST("/api/v1/cells", { body }));
    navigate(cellPath(body.id));
  }

  function download() {
    const profile = named(freeId(name, []));
    const content = new Blob([JSON.stringify(profile, null, 2)], { type: "application/json" });
    saveFile(`${profile.id}.json`, content);
  }

  const actions = (
    <>
      <Badge tone="warn">Not saved yet</Badge>
      <Button small icon="download" onClick={download}>
        Download
      </Button>
    </>
  );
  return (
    <div class="cell-result" ref={holder}>
      <Card title="Result" actions={actions}>
        {props.children}
        <Form submitLabel="Save profile" onSubmit={save}>
          <TextField
            required
            label="Profile name"
            maxLength={100}
            value={name}
            onChange={setName}
          />
          <TextField
            label="Origin and credit"
            hint="It stays in the file when you pass it on."
            maxLength={2000}
            value={source}
            onChange={setSource}
          />
        </Form>
      </Card>
    </div>
  );
}
