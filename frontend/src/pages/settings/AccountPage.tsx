import { useState } from "preact/hooks";
import { api, ask, Card, Form, renewingLogin, TextField, useLogin } from "../../kit";
import { NewPasswordField } from "./NewPasswordField";
import { ROLES } from "./roles";
import { SettingsPage } from "./SettingsPage";

const BLANK = { current: "", next: "", again: "" };

export function AccountPage() {
  const { name, role, demo } = useLogin();
  const [typed, setTyped] = useState(BLANK);
  const bind = (key: keyof typeof BLANK) => ({
    required: true,
    value: typed[key],
    onChange: (value: string) => setTyped((old) => ({ ...old, [key]: value })),
  });
  async function change() {
    if (typed.next !== typed.again) throw new Error("The two new passwords differ.");
    const body = { current_password: typed.current, new_password: typed.next };
    await renewingLogin(ask(api.POST("/api/v1/auth/password", { body })));
    setTyped(BLANK);
  }
  return (
    <SettingsPage notInDemo="passwords">
      <Card title="Your account">
        <p>
          You are logged in as <strong>{name}</strong>.{" "}
          <span class="muted">
            {ROLES[role].label}. {ROLES[role].may}
          </span>
        </p>
        <div class="settings-form">
          <Form
            submitLabel="Change password"
            onSubmit={change}
            disabled={demo}
            doneMessage="Changed. Your other browsers are logged out."
          >
            <TextField
              {...bind("current")}
              label="Current password"
              type="password"
              autocomplete="current-password"
            />
            <NewPasswordField
              {...bind("next")}
              label="New password"
              hint="At least 8 characters."
            />
            <NewPasswordField {...bind("again")} label="New password again" />
          </Form>
        </div>
      </Card>
    </SettingsPage>
  );
}
