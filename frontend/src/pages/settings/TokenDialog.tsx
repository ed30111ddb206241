import { useEffect, useRef, useState } from "preact/hooks";
import {
  api,
  ask,
  Button,
  Dialog,
  Form,
  Notice,
  NumberField,
  type Schemas,
  SelectField,
  TextField,
} from "../../kit";
import { useStations } from "../../live/overview";
import { type AnyRole, ROLES, roleOptions } from "./roles";

type Issued = Schemas["IssuedToken"];

const STATION_ID = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;

function TokenForm(props: { onIssued: (token: Issued) => void; onCancel: () => void }) {
  const [name, setName] = useState("");
  const [role, setRole] = useState<AnyRole>("bridge");
  const [ids, setIds] = useState("");
  const [days, setDays] = useState<number | null>(null);
  const known = (useStations() ?? []).map(({ station }) => station.id).slice(0, 8);
  const forBridge = role === "bridge";
  async function issue() {
    const stations = forBridge ? ids.split(/[\s,]+/).filter(Boolean) : [];
    const wrong = stations.find((id) => !STATION_ID.test(id));
    if (wrong) throw new Error(`${wrong} is no station's id: use letters, digits and . _ -`);
    const body = { name, role, stations, expires_in_days: days };
    props.onIssued(await ask(api.POST("/api/v1/tokens", { body })));
  }
  return (
    <Form submitLabel="Make the token" onSubmit={issue} onCancel={props.onCancel}>
      <TextField
        required
        label="Name"
        hint="The audit trail shows it."
        maxLength={64}
        value={name}
        onChange={setName}
      />
      <SelectField
        label="Role"
        hint={ROLES[role].may}
        options={roleOptions("bridge", "viewer", "operator", "admin")}
        value={role}
        onChange={setRole}
      />
      {forBridge && (
        <TextField
          required
          label="Stations"
          placeholder="bench-1, bench-2"
          hint={`The ids in the bridge's file.${known.length ? ` Seen so far: ${known.join(", ")}.` : ""}`}
          value={ids}
          onChange={setIds}
        />
      )}
      <NumberField
        label="Expires after"
        unit="days"
        placeholder="Never"
        hint={forBridge && "When it expires, the bridge switches its stations off."}
        integer
        min={1}
        max={36500}
        value={days}
        onChange={setDays}
      />
    </Form>
  );
}

function ShownOnce({ issued, onClose }: { issued: Issued; onClose: () => void }) {
  const box = useRef<HTMLDivElement>(null);
  const [said, setSaid] = useState("");
  useEffect(() => box.current?.querySelector("button")?.focus(), []);
  const forBridge = issued.role === "bridge";
  const server = location.origin.replace(/^http/, "ws");
  const isLocal = /^(localhost|127\.|\[::1\])/.test(location.hostname);
  function copy() {
    getSelection()?.selectAllChildren(box.current?.querySelector("pre") as Node);
    // `navigator.clipboard` needs HTTPS, which a Pi on the bench seldom has.
    setSaid(document.execCommand("copy") ? "Copied." : "It is selected: copy it yourself.");
  }
  return (
    <div class="stack" ref={box}>
      <Notice tone="warn" title="Copy it now">
        It is shown only this once.
      </Notice>
      {forBridge ? (
        <p>
          Put these lines at the top of the bridge's file, in place of any like them.
          {isLocal && " For a bridge on another machine, write this machine's address instead."}
        </p>
      ) : (
        <p>
          Send it in the header <code>Authorization: Bearer …</code>
        </p>
      )}
      <pre>{forBridge ? `server = "${server}"\ntoken = "${issued.token}"\n` : issued.token}</pre>
      <div class="row">
        <Button variant="primary" onClick={copy}>
          Copy
        </Button>
        <Button onClick={onClose}>Done</Button>
        <span class="small muted" role="status">
          {said}
        </span>
      </div>
    </div>
  );
}

export function TokenDialog({ onClose }: { onClose: () => void }) {
  const [issued, setIssued] = useState<Issued>();
  return (
    <Dialog title={issued ? `The token ${issued.name}` : "New token"} onClose={onClose}>
      {issued ? (
        <ShownOnce issued={issued} onClose={onClose} />
      ) : (
        <TokenForm onIssued={setIssued} onCancel={onClose} />
      )}
    </Dialog>
  );
}
