import { TextField } from "../../kit";

export function NewPasswordField(props: {
  label: string;
  hint?: string;
  required?: boolean;
  value: string;
  onChange: (value: string) => void;
}) {
  return (
    <TextField
      {...props}
      type="password"
      autocomplete="new-password"
      minLength={8}
      maxLength={256}
    />
  );
}
