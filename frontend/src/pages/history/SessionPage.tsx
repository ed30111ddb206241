import { useMemo, useState } from "preact/hooks";
import { useLocation, useParams } from "wouter-preact";
import { SessionCharts } from "../../charts";
import {
  type ApiError,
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
  usePolled,
} from "../../kit";
import { DownloadDialog } from "./DownloadDialog";
import { EditDialog } from "./EditDialog";
import { useEstimates } from "./estimates";
import { AboutCard, Ending, StepsCard, SummaryCard } from "./SummaryCard";
import {
  BACK_TO_HISTORY,
  isOpen,
  loadSession,
  REFRESH_MS,
  type SessionDetail,
  StateBadges,
  Tags,
  titleOf,
  toSession,
} from "./session";
import { ToolsCard } from "./ToolsCard";
import "./history.css";

const NO_NEWER_ROWS = {};

function Actions({ session, reload }: { session: SessionDetail; reload: () => void }) {
  const [dialog, setDialog] = useState<"download" | "edit">();
  const [, navigate] = useLocation();
  const canChange = useCan("operator");
  const close = () => setDialog(undefined);
  async function remove() {
    await ask(api.DELETE("/api/v1/sessions/{session_id}", toSession(session.id)));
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
  /** Why what is shown could not be loaded again. */
  error: ApiError | undefined;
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
      back={BACK_TO_HISTORY}
      subtitle={
        <span class="history-badges">
          <StateBadges session={session} />
          {[session.battery_name, dateTime(session.started_at)].filter(Boolean).join(" · ")}
          <Tags tags={session.tags} />
        </span>
      }
      actions={<Actions session={session} reload={reload} />}
    >
      <ErrorNotice error={props.error} retry={reload} />
      {open && !props.error && (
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
  const id = Number(useParams<{ id: string }>().id);
  const load = useLoad(async (signal) => {
    const request = { ...toSession(id), signal };
    return {
      session: await loadSession(id, signal),
      events: await ask(api.GET("/api/v1/sessions/{session_id}/events", request)),
    };
  }, []);
  const { data } = usePolled(
    load,
    REFRESH_MS,
    (last) => last !== undefined && isOpen(last.session),
  );
  if (data) return <Recorded {...data} error={load.error} reload={load.reload} />;
  return (
    <Page title="Session" back={BACK_TO_HISTORY}>
      <Loaded load={load}>{() => null}</Loaded>
    </Page>
  );
}
