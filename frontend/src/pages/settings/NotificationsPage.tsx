import { useState } from "preact/hooks";
import {
  api,
  ask,
  Badge,
  Button,
  Card,
  ConfirmButton,
  Empty,
  ErrorNotice,
  Loading,
  Notice,
  recentMoment,
  sentence,
  useAction,
  useLoad,
  useLogin,
  usePolled,
} from "../../kit";
import { type Destination, DestinationDialog, OCCASIONS, pathOf } from "./DestinationDialog";
import { SettingsPage } from "./SettingsPage";

const ROUTE = "/api/v1/integrations/notifications";

function Row(props: { destination: Destination; onEdit: () => void; onChanged: () => void }) {
  const { destination, onChanged } = props;
  const { name, service, occasions, error, sent_at } = destination;
  const params = pathOf(destination);
  const test = useAction(async () => {
    await ask(api.POST(`${ROUTE}/{destination_id}/test`, { params }));
    onChanged();
  });
  async function remove() {
    await ask(api.DELETE(`${ROUTE}/{destination_id}`, { params }));
    onChanged();
  }
  return (
    <li class="destination stack tight">
      <div class="row spread">
        <div class="row">
          <h3>{name}</h3>
          <Badge>{service}</Badge>
        </div>
        <div class="row-actions">
          <Button small busy={test.busy} label={`Send a test to ${name}`} onClick={test.run}>
            Send a test
          </Button>
          <Button small icon="edit" label={`Change ${name}`} onClick={props.onEdit} />
          <ConfirmButton
            small
            icon="trash"
            label={`Remove ${name}`}
            title={`Remove ${name}?`}
            question="It gets no more notifications, and its URL is forgotten."
            confirmLabel="Remove"
            onConfirm={remove}
          />
        </div>
      </div>
      <p class="small muted">
        {occasions.map((each) => OCCASIONS[each]).join(" · ") || "Muted: nothing is sent to it."}
      </p>
      <p class="small toned" data-tone={test.busy ? "neutral" : "good"} role="status">
        {test.busy ? "Sending…" : !error && sent_at && `Last sent: ${recentMoment(sent_at)}`}
      </p>
      <ErrorNotice error={test.error} dismiss={test.reset} />
      {error && !test.busy && (
        <Notice tone="danger" title="The last message did not go">
          {sentence(error)}
        </Notice>
      )}
    </li>
  );
}

export function NotificationsPage() {
  const { demo } = useLogin();
  const load = useLoad((signal) => ask(api.GET(ROUTE, { signal })), []);
  const { data, error, reload } = usePolled(load, 5000);
  const [editing, setEditing] = useState<Destination | "new">();
  function close() {
    setEditing(undefined);
    reload();
  }
  return (
    <SettingsPage notInDemo="notifications">
      <Card
        title="Notifications"
        actions={
          <Button variant="primary" icon="plus" disabled={demo} onClick={() => setEditing("new")}>
            Add a destination
          </Button>
        }
      >
        <ErrorNotice error={error} retry={reload} />
        {!data && !error && <Loading />}
        {data?.length === 0 && (
          <Empty icon="alert" title="Nobody is notified yet">
            Add a phone, a mailbox, a chat or a webhook, to hear of a finished charge, an alarm or a
            silent station.
          </Empty>
        )}
        {!!data?.length && (
          <ul class="plain-list stack">
            {data.map((each) => (
              <Row
                key={each.id}
                destination={each}
                onEdit={() => setEditing(each)}
                onChanged={reload}
              />
            ))}
          </ul>
        )}
      </Card>
      <p class="small muted">
        A server that is down sends nothing, so no news does not mean that all is well.
      </p>
      {editing && (
        <DestinationDialog destination={editing === "new" ? undefined : editing} onClose={close} />
      )}
    </SettingsPage>
  );
}
