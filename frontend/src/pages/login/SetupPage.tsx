import { useState } from "preact/hooks";
import { useLocation } from "wouter-preact";
import { useLocationProperty } from "wouter-preact/use-browser-location";
import { api, ask, Card, Form, Notice, Page, TextField } from "../../kit";
import { identity } from "../../kit/login";
import { NewPasswordField } from "../settings/NewPasswordField";

export function SetupPage() {
  const [, navigate] = useLocation();
  const [name, setName] = useState("");
  const [password, setPassword] = useState("");
  const [repeated, setRepeated] = useState("");
  // After the "#", the link's secret reaches no access log.
  const secret = useLocationProperty(() => location.hash.slice(1));

  async function create() {
    if (password !== repeated) throw new Error("The two passwords differ.");
    const created = await ask(api.POST("/api/v1/auth/setup", { body: { secret, name, password } }));
    navigate("/", { replace: true });
    identity.set(created);
  }

  return (
    <Page title="Create the first administrator">
      {secret ? (
        <Card>
          <Form submitLabel="Create and log in" onSubmit={create}>
            <TextField
              required
              focused
              label="Name"
              autocomplete="username"
              maxLength={64}
              value={name}
              onChange={setName}
            />
            <NewPasswordField
              required
              label="Password"
              hint="At least 8 characters"
              value={password}
              onChange={setPassword}
            />
            <TextField
              required
              type="password"
              label="Password again"
              autocomplete="new-password"
              value={repeated}
              onChange={setRepeated}
            />
          </Form>
        </Card>
      ) : (
        <Notice icon="lock" title="This server has no user yet">
          Open the one-time link that <code>chargedeck serve</code> printed when it started. Restart
          it for a new link.
        </Notice>
      )}
    </Page>
  );
}
