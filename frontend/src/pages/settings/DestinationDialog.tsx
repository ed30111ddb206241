import { useState } from "preact/hooks";
import { api, ask, Checkbox, Dialog, Form, type Schemas, TextField } from "../../kit";

export type Destination = Schemas["DestinationView"];
type Occasion = Destination["occasions"][number];

export const OCCASIONS: Record<Occasion, string> = {
  finished: "A program has finished",
  alarm: "An alarm is raised",
  silent: "A station falls silent",
};
const ALL = Object.keys(OCCASIONS) as Occasion[];

export const pathOf = ({ id }: Destination) => ({ path: { destination_id: id } });

export function DestinationDialog(props: { destination?: Destination; onClose: () => void }) {
  const { destination, onClose } = props;
  const [name, setName] = useState(destination?.name ?? "");
  const [url, setUrl] = useState("");
  const [occasions, setOccasions] = useState(destination?.occasions ?? ALL);
  const choose = (occasion: Occasion, wanted: boolean) =>
    setOccasions((old) => ALL.filter((each) => (each === occasion ? wanted : old.includes(each))));
  async function save() {
    await ask(
      destination
        ? api.PATCH("/api/v1/integrations/notifications/{destination_id}", {
            params: pathOf(destination),
            body: { name, occasions, url: url || null },
          })
        : api.POST("/api/v1/integrations/notifications", { body: { name, occasions, url } }),
    );
    onClose();
  }
  return (
    <Dialog
      title={destination ? `Change ${destination.name}` : "Add a destination"}
      onClose={onClose}
    >
      <Form submitLabel={destination ? "Save" : "Add"} onSubmit={save} onCancel={onClose}>
        <TextField required label="Name" maxLength={64} value={name} onChange={setName} />
        <TextField
          required={!destination}
          label="Apprise URL"
          hint={
            destination
              ? "Leave it empty to keep the stored one."
              : "It holds keys, so it is never shown again."
          }
          maxLength={2000}
          value={url}
          onChange={setUrl}
        />
        <details>
          <summary>Examples</summary>
          <pre>
            {[
              "ntfys://ntfy.sh/your-secret-topic",
              "tgram://bot-token/chat-id",
              "mailtos://user:password@example.org",
              "discord://webhook-id/webhook-token",
              "json://host:port/path",
            ].join("\n")}
          </pre>
        </details>
        <fieldset class="bare-fieldset stack tight" aria-label="Tell it when">
          <h3>Tell it when</h3>
          {ALL.map((occasion) => (
            <Checkbox
              key={occasion}
              label={OCCASIONS[occasion]}
              checked={occasions.includes(occasion)}
              onChange={(wanted) => choose(occasion, wanted)}
            />
          ))}
        </fieldset>
      </Form>
    </Dialog>
  );
}
