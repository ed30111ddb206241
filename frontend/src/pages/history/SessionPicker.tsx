import { useState } from "preact/hooks";
import {
  api,
  ask,
  Button,
  dateTime,
  ErrorNotice,
  SelectField,
  TextField,
  useAction,
  useLoad,
} from "../../kit";
import { titleOf } from "./session";
import "./history.css";

const LISTED = 200;

/** A choice counts only with its button, because arrow keys choose every session that they pass. */
export function SessionPicker(props: {
  label: string;
  except: number[];
  full?: boolean;
  onAdd: (id: number) => unknown;
}) {
  const [words, setWords] = useState<string>();
  const [chosenId, choose] = useState<number>();
  const load = useLoad(
    (signal) => {
      const query = { q: words || undefined, limit: LISTED };
      return ask(api.GET("/api/v1/sessions", { params: { query }, signal }));
    },
    [words, props.except.join()],
    { delayMs: words ? 200 : 0 },
  );
  const add = useAction(props.onAdd);
  const sessions = load.data ?? [];
  const searchable = words !== undefined || sessions.length === LISTED;
  const options = sessions
    .filter(({ id }) => !props.except.includes(id))
    .map((session) => ({
      value: session.id,
      label: [titleOf(session), session.battery_name, dateTime(session.started_at)]
        .filter(Boolean)
        .join(" · "),
    }));
  const chosen = options.find(({ value }) => value === chosenId);
  return (
    <>
      {searchable && (
        <TextField
          type="search"
          label="Find an older session"
          placeholder="Name, notes, tag, battery or station"
          maxLength={200}
          value={words ?? ""}
          onChange={setWords}
        />
      )}
      {(searchable || sessions.length > 0) && (
        <div class="history-picker">
          <SelectField
            label={props.label}
            placeholder={options.length ? undefined : "There is no other"}
            options={options}
            value={chosenId}
            onChange={choose}
          />
          <Button
            icon="plus"
            busy={add.busy || !chosen || props.full}
            onClick={() => chosen && add.run(chosen.value)}
          >
            Add
          </Button>
        </div>
      )}
      <ErrorNotice error={load.error} retry={load.reload} />
      <ErrorNotice error={add.error} dismiss={add.reset} />
    </>
  );
}
