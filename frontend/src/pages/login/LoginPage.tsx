import { useState } from "preact/hooks";
import { api, ask, Card, Form, Page, TextField } from "../../kit";
import { identity } from "../../kit/login";

/** Stands in for whichever page was asked for, which appears once the login has worked. */
export function LoginPage() {
  const [name, setName] = useState("");
  const [password, setPassword] = useState("");
  const logIn = async () =>
    identity.set(await ask(api.POST("/api/v1/auth/login", { body: { name, password } })));
  return (
    <Page title="Log in">
      <Card>
        <Form submitLabel="Log in" onSubmit={logIn}>
          <TextField
            required
            focused
            label="Name"
            autocomplete="username"
            value={name}
            onChange={setName}
          />
          <TextField
            required
            type="password"
            label="Password"
            autocomplete="current-password"
            value={password}
            onChange={setPassword}
          />
        </Form>
      </Card>
      <p class="small muted">
        Forgot your password? Ask an administrator, or run <code>chargedeck reset-password</code> on
        the server.
      </p>
    </Page>
  );
}
