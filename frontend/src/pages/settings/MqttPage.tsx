import { useState } from "preact/hooks";
import {
  api,
  ask,
  Badge,
  Card,
  Checkbox,
  ErrorNotice,
  Form,
  Loaded,
  Notice,
  NumberField,
  type Schemas,
  sentence,
  TextField,
  useLoad,
  useLogin,
  usePolled,
} from "../../kit";
import { SettingsPage } from "./SettingsPage";

type View = Schemas["MqttView"];
type Options = Required<View["settings"]>;
type KeysOf<T> = { [K in keyof Options]: Options[K] extends T ? K : never }[keyof Options];

const STATES = {
  off: { label: "Off", tone: "neutral", icon: undefined },
  connecting: { label: "Connecting…", tone: "info", icon: "refresh" },
  connected: { label: "Connected", tone: "good", icon: "check" },
  failed: { label: "Not connected", tone: "danger", icon: "offline" },
} as const;
const PLAIN_PORT = 1883;
const TLS_PORT = 8883;

function MqttForm({ view, onSaved }: { view: View; onSaved: () => void }) {
  const { demo } = useLogin();
  const [draft, setDraft] = useState(view.settings as Options);
  const [password, setPassword] = useState("");
  const [numbers, setNumbers] = useState<Record<KeysOf<number>, number | null>>({
    port: draft.port,
    interval_s: draft.interval_s,
  });
  const set = (key: keyof Options) => (value: string | boolean) =>
    setDraft((old) => ({ ...old, [key]: value }));
  const text = (key: KeysOf<string>) => ({ value: draft[key], onChange: set(key) });
  const tick = (key: KeysOf<boolean>) => ({ checked: draft[key], onChange: set(key) });
  const number = (key: KeysOf<number>) => ({
    required: true,
    value: numbers[key],
    onChange: (value: number | null) => setNumbers((old) => ({ ...old, [key]: value })),
  });
  function setTls(tls: boolean) {
    set("tls")(tls);
    if (numbers.port === (tls ? PLAIN_PORT : TLS_PORT))
      setNumbers({ ...numbers, port: tls ? TLS_PORT : PLAIN_PORT });
  }
  async function save() {
    const body = { ...draft, ...numbers, password: password || null } as Schemas["MqttSettings"];
    await ask(api.PUT("/api/v1/integrations/mqtt", { body }));
    setPassword("");
    onSaved();
  }
  return (
    <Form submitLabel="Save" onSubmit={save} doneMessage="Saved." disabled={demo}>
      <Checkbox
        {...tick("enabled")}
        label="Publish to a broker"
        hint="Each station's readings, state and alarms. The broker must speak MQTT 5."
      />
      <div class="fields">
        <TextField {...text("host")} required={draft.enabled} label="Host" maxLength={253} />
        <NumberField {...number("port")} label="Port" integer min={1} max={65535} />
      </div>
      <Checkbox checked={draft.tls} onChange={setTls} label="Use TLS" />
      <div class="fields">
        <TextField {...text("username")} label="User name" maxLength={256} />
        <TextField
          label="Password"
          type="password"
          autocomplete="new-password"
          hint={view.has_password && "One is stored. Leave this empty to keep it."}
          maxLength={256}
          value={password}
          onChange={setPassword}
        />
      </div>
      <div class="fields">
        <TextField {...text("topic_prefix")} required label="Topic prefix" maxLength={100} />
        <NumberField
          {...number("interval_s")}
          label="Publish every"
          unit="s"
          min={0.2}
          max={3600}
        />
      </div>
      <Checkbox
        {...tick("discovery")}
        label="Announce stations to Home Assistant"
        hint="Each appears there as a device."
      />
      {draft.discovery && (
        <TextField {...text("discovery_prefix")} required label="Discovery prefix" />
      )}
      <Checkbox
        {...tick("commands")}
        label="Accept commands"
        hint="Without this, MQTT can only watch."
      />
      {draft.commands && (
        <Notice tone="warn" title="Whoever can publish on the broker can start a charge">
          The stations' limits and the audit trail still apply. In the broker, restrict who may
          write to <code>{draft.topic_prefix}/station/+/command</code>.
        </Notice>
      )}
    </Form>
  );
}

function Connection({ view }: { view: View }) {
  const { label, ...look } = STATES[view.state];
  return (
    <span role="status">
      <Badge {...look}>{label}</Badge>
    </span>
  );
}

export function MqttPage() {
  const load = useLoad((signal) => ask(api.GET("/api/v1/integrations/mqtt", { signal })), []);
  const mqtt = usePolled(load, 1000);
  const view = mqtt.data;
  return (
    <SettingsPage notInDemo="MQTT">
      <Card title="MQTT" actions={view && !mqtt.error && <Connection view={view} />}>
        {view ? (
          <div class="settings-form stack">
            <MqttForm view={view} onSaved={mqtt.reload} />
            <ErrorNotice error={mqtt.error} />
            {view.error && !mqtt.error && (
              <Notice tone="danger" title={`No connection to ${view.settings.host}`}>
                {sentence(view.error)} Check the settings above; the server keeps trying.
              </Notice>
            )}
          </div>
        ) : (
          <Loaded load={mqtt}>{() => null}</Loaded>
        )}
      </Card>
    </SettingsPage>
  );
}
