import { useState } from "preact/hooks";
import {
  api,
  ask,
  Badge,
  Button,
  Card,
  ConfirmButton,
  Dialog,
  dateTime,
  Form,
  Loaded,
  type Role,
  refreshIdentity,
  type Schemas,
  SelectField,
  Table,
  TextField,
  useLoad,
  useLogin,
} from "../../kit";
import { NewPasswordField } from "./NewPasswordField";
import { ROLES, roleOptions } from "./roles";
import { SettingsPage } from "./SettingsPage";

type User = Schemas["UserView"];

const pathOf = (user: User) => ({ path: { user_id: user.id } });

function UserDialog(props: { user?: User; onSaved: () => unknown; onClose: () => void }) {
  const { user, onClose } = props;
  const [name, setName] = useState("");
  const [role, setRole] = useState<Role>(user?.role ?? "operator");
  const [password, setPassword] = useState("");
  async function save() {
    if (user) {
      const body = { role, password: password || null };
      await ask(api.PATCH("/api/v1/users/{user_id}", { params: pathOf(user), body }));
    } else {
      await ask(api.POST("/api/v1/users", { body: { name, role, password } }));
    }
    await props.onSaved();
    onClose();
  }
  return (
    <Dialog title={user ? `Change ${user.name}` : "Add a user"} onClose={onClose}>
      <Form submitLabel={user ? "Save" : "Add"} onSubmit={save} onCancel={onClose}>
        {!user && (
          <TextField required label="Name" maxLength={64} value={name} onChange={setName} />
        )}
        <SelectField
          label="Role"
          hint={ROLES[role].may}
          options={roleOptions("viewer", "operator", "admin")}
          value={role}
          onChange={setRole}
        />
        <NewPasswordField
          required={!user}
          label={user ? "New password" : "Password"}
          hint={
            user
              ? "Leave it empty to keep the old one. A new one logs them out everywhere."
              : "At least 8 characters. They can change it under Settings."
          }
          value={password}
          onChange={setPassword}
        />
      </Form>
    </Dialog>
  );
}

export function UsersPage() {
  const login = useLogin();
  const users = useLoad((signal) => ask(api.GET("/api/v1/users", { signal })), []);
  const [editing, setEditing] = useState<User | "new">();
  async function changed() {
    // Administrators can demote or delete themselves.
    await refreshIdentity();
    users.reload();
  }
  async function remove(user: User) {
    await ask(api.DELETE("/api/v1/users/{user_id}", { params: pathOf(user) }));
    await changed();
  }
  const actions = (user: User) => (
    <div class="row-actions">
      <Button small icon="edit" label={`Change ${user.name}`} onClick={() => setEditing(user)} />
      <ConfirmButton
        small
        icon="trash"
        label={`Delete ${user.name}`}
        title={`Delete ${user.name}?`}
        question="They are logged out at once. Their charges go on, and their tokens stay valid."
        confirmLabel="Delete"
        onConfirm={() => remove(user)}
      />
    </div>
  );
  const named = ({ name }: User) => (
    <>
      {name} {name === login.name && <span class="muted">(you)</span>}
    </>
  );
  return (
    <SettingsPage notInDemo="users">
      <Card
        title="Users"
        actions={
          <Button
            variant="primary"
            icon="plus"
            disabled={login.demo}
            onClick={() => setEditing("new")}
          >
            Add a user
          </Button>
        }
      >
        <Loaded load={users}>
          {(rows) => (
            <Table
              label="Users"
              rows={rows}
              rowKey={({ id }) => id}
              columns={[
                { header: "Name", cell: named },
                { header: "Role", cell: ({ role }) => <Badge>{ROLES[role].label}</Badge> },
                { header: "Added", cell: (user) => dateTime(user.created_at), wideOnly: true },
                { header: "Actions", cell: actions, hideHeader: true },
              ]}
            />
          )}
        </Loaded>
      </Card>
      {editing && (
        <UserDialog
          user={editing === "new" ? undefined : editing}
          onSaved={changed}
          onClose={() => setEditing(undefined)}
        />
      )}
    </SettingsPage>
  );
}
