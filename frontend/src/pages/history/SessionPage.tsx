import { useMemo, useState } from "preact/hooks";
import { useLocation, useParams } from "wouter-preact";
import { SessionCharts } from "../../charts";
import {
  api,
  ask,
  Button,
  Card,
  ConfirmButton,
  count,
  dateTime,
  ErrorNotice,
  EventList,
  LinkButton,
  Loaded,
  Notice,
  Page,
  type Schemas,
  useCan,
  useLoad,
  useReloading,
} from "../../kit";
import { DownloadDialog } from "./DownloadDialog";
import { EditDialog } from "./EditDialog";
import { AboutCard, Ending, StepsCard, SummaryCard } from "./SummaryCard";
import { isOpen, REFRESH_MS, type SessionDetail, StateBadges, Tags, titleOf } from "./session";
import { ToolsCard, useEstimates } from "./ToolsCard";
import "./history.css";

const BACK = { href: "/history", label: "Back to the history" };
const NO_NEWER_ROWS = {};

function Actions({ session, reload }: { session: SessionDetail; reload: () => void }) {
  const [dialog, setDialog] = useState<"download" | "edit">();
  const [, navigate] = useLocation();
  const canChange = useCan("operator");
  const close = () => setDialog(undefined);
  async function remove() {
    await ask(
      api.DELETE("/api/v1/sessions/{session_id}", { params: { path: { session_id: session.id } } }),
    );
    navigate("/history", { replace: true });
  }
  const { start_s, end_s } = session.summary;
  return (
    <>
      <LinkButton
        variant="primary"
        icon="download"
        href={`/api/v1/sessions/${session.id}/export?format=csv`}
        download
      >
        Download CSV
      </LinkButton>
      <Button onClick={() => setDialog("download")}>Other downloads</Button>
      <LinkButton icon="chart" href={`/compare?ids=${session.id}`}>
        Compare
      </LinkButton>
      {canChange && (
        <Button icon="edit" onClick={() => setDialog("edit")}>
          Edit
        </Button>
      )}
      {canChange && !isOpen(session) && (
        <ConfirmButton
          icon="trash"
          title="Delete this session?"
          question={`${titleOf(session)} and its ${count(session.sample_count, "sample")} will be gone for good.`}
          confirmLabel="Delete session"
          onConfirm={remove}
        >
          Delete
        </ConfirmButton>
      )}
      {dialog === "download" && (
        <DownloadDialog ids={[session.id]} span={[start_s ?? 0, end_s ?? 0]} onClose={close} />
      )}
      {dialog === "edit" && <EditDialog session={session} onSaved={reload} onClose={close} />}
    </>
  );
}

function Recorded(props: {
  session: SessionDetail;
  events: Schemas["EventView"][];
  reload: () => void;
}) {
  const { session, events, reload } = props;
  const open = isOpen(session);
  const estimates = useEstimates(session);
  const live = useMemo(
    () => (open ? { tail: NO_NEWER_ROWS, revision: session.sample_count } : undefined),
    [open, session.sample_count],
  );

  return (
    <Page
      title={titleOf(session)}
      back={BACK}
      subtitle={
        <span class="history-badges">
          <StateBadges session={session} />
          {[session.battery_name, dateTime(session.started_at)].filter(Boolean).join(" · ")}
          <Tags tags={session.tags} />
        </span>
      }
      actions={<Actions session={session} reload={reload} />}
    >
      {open && (
        <Notice
          title="Still being recorded"
          action={
            <LinkButton small href={`/stations/${session.station_id}`}>
              Go to the station
            </LinkButton>
          }
        >
          Downloads hold the samples so far. It can be deleted once it has ended.
        </Notice>
      )}
      <Ending session={session} events={events} />
      <SummaryCard session={session} />
      <Card>
        <SessionCharts
          sessionId={session.id}
          name={titleOf(session)}
          events={events}
          live={live}
          socSeries={estimates.data}
        />
      </Card>
      <ErrorNotice error={estimates.error} retry={estimates.reload} />
      {!open && <ToolsCard session={session} reload={reload} />}
      <div class="grid">
        <AboutCard session={session} />
        <StepsCard session={session} />
      </div>
      {events.length > 0 && (
        <Card title="Events">
          <EventList events={events} />
        </Card>
      )}
    </Page>
  );
}

export function SessionPage() {
  const session_id = Number(useParams<{ id: string }>().id);
  const load = useLoad(
    async (signal) => {
      const request = { params: { path: { session_id } }, signal };
      const session = await ask(api.GET("/api/v1/sessions/{session_id}", request));
      return {
        session,
        events: await ask(api.GET("/api/v1/sessions/{session_id}/events", request)),
      };
    },
    [session_id],
  );
  useReloading(load, REFRESH_MS, load.data !== undefined && isOpen(load.data.session));
  if (load.data) return <Recorded {...load.data} reload={load.reload} />;
  return (
    <Page title="Session" back={BACK}>
      <Loaded load={load}>{() => null}</Loaded>
    </Page>
  );
}
