import { useLocation } from "wouter-preact";
import {
  type ApiError,
  api,
  ask,
  Dialog,
  ErrorNotice,
  FileField,
  Form,
  Notice,
  useLoad,
} from "../../kit";
import { type Cell, cellPath, freeId, readProfile } from "./profile";

export function UploadDialog(props: {
  file: File | undefined;
  cells: Cell[];
  onFile: (file: File | undefined) => void;
  onClose: () => void;
}) {
  const { file, cells, onClose } = props;
  const [, navigate] = useLocation();
  const { data: profile, error, loading } = useLoad(async () => file && readProfile(file), [file]);
  const otherId =
    profile && cells.some(({ id }) => id === profile.id) ? freeId(profile.id, cells) : undefined;

  async function add() {
    if (!profile) return;
    const body = { ...profile, id: otherId ?? profile.id };
    const added = await ask(api.POST("/api/v1/cells", { body })).catch((error: ApiError) => {
      // The API's names are the file's keys, so here they say what to mend.
      throw new Error(String(error.problem.detail ?? error.message));
    });
    navigate(cellPath(added.id));
  }

  return (
    <Dialog title="Upload a profile" onClose={onClose}>
      <Form
        submitLabel="Add profile"
        onSubmit={add}
        onCancel={onClose}
        blocked={loading || !profile}
      >
        <FileField
          label="Profile file"
          accept=".json,application/json"
          hint="A JSON file from this page, or from chargedeck fit."
          onChange={([chosen]) => props.onFile(chosen)}
        />
        <ErrorNotice error={error} />
        {profile && (
          <Notice title={file?.name}>
            {otherId && `Its id is taken, so it will be added as ${otherId}. `}
            Its limits will drive your charger: check them against the cell’s datasheet on the next
            page.
          </Notice>
        )}
      </Form>
    </Dialog>
  );
}
