import { useState } from "preact/hooks";
import {
  api,
  ask,
  Badge,
  Button,
  Card,
  ConfirmButton,
  dateTime,
  Empty,
  Loaded,
  type Schemas,
  Table,
  useLoad,
  useLogin,
} from "../../kit";
import { ROLES } from "./roles";
import { SettingsPage } from "./SettingsPage";
import { TokenDialog } from "./TokenDialog";

type Token = Schemas["TokenView"];

const STATIONS_SHOWN = 6;

function stationsOf({ stations }: Token) {
  const more = stations.length - STATIONS_SHOWN;
  return stations.slice(0, STATIONS_SHOWN).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

const named = (token: Token) => (
  <>
    {token.name}{" "}
    {token.expires_at && new Date(token.expires_at) < new Date() && (
      <Badge tone="warn">Expired</Badge>
    )}
    <div class="small muted wide-only">by {token.created_by}</div>
  </>
);

const rights = (token: Token) => (
  <>
    <Badge>{ROLES[token.role].label}</Badge>
    <div class="small muted">{stationsOf(token)}</div>
  </>
);

const dateOrNever = (moment: string | null) => (
  <span class="number">{moment ? dateTime(moment) : "Never"}</span>
);

export function TokensPage() {
  const { demo } = useLogin();
  const tokens = useLoad((signal) => ask(api.GET("/api/v1/tokens", { signal })), []);
  const [making, setMaking] = useState(false);
  async function revoke({ id }: Token) {
    await ask(api.DELETE("/api/v1/tokens/{token_id}", { params: { path: { token_id: id } } }));
    tokens.reload();
  }
  function close() {
    setMaking(false);
    tokens.reload();
  }
  const revokeButton = (token: Token) => (
    <div class="row-actions">
      <ConfirmButton
        small
        label={`Revoke ${token.name}`}
        title={`Revoke ${token.name}?`}
        question={
          token.role === "bridge"
            ? `Its bridge is cut off at once, and switches off ${stationsOf(token)}.`
            : "Whatever uses it is cut off at once. A bridge that does switches its stations off."
        }
        confirmLabel="Revoke"
        onConfirm={() => revoke(token)}
      >
        Revoke
      </ConfirmButton>
    </div>
  );
  const table = (rows: Token[]) => (
    <Table
      label="Tokens"
      rows={rows}
      rowKey={({ id }) => id}
      columns={[
        { header: "Name", cell: named },
        { header: "Role", cell: rights },
        { header: "Last used", cell: (token) => dateOrNever(token.last_used_at), wideOnly: true },
        { header: "Expires", cell: (token) => dateOrNever(token.expires_at), wideOnly: true },
        { header: "Actions", cell: revokeButton, hideHeader: true },
      ]}
    />
  );
  return (
    <SettingsPage notInDemo="tokens">
      <Card
        title="Tokens"
        actions={
          <Button variant="primary" icon="plus" disabled={demo} onClick={() => setMaking(true)}>
            New token
          </Button>
        }
      >
        <Loaded load={tokens}>
          {(rows) =>
            rows.length ? (
              table(rows)
            ) : (
              <Empty icon="lock" title="No tokens yet">
                A bridge needs one to connect its boards, unless the server runs it with{" "}
                <code>--bridge</code>. So do scripts, and Prometheus to read <code>/metrics</code>.
              </Empty>
            )
          }
        </Loaded>
      </Card>
      {making && <TokenDialog onClose={close} />}
    </SettingsPage>
  );
}
