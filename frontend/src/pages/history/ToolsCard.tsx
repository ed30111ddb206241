import { useState } from "preact/hooks";
import {
  ampHours,
  api,
  ask,
  Button,
  Card,
  ErrorNotice,
  LinkButton,
  milliohms,
  Notice,
  NotPermitted,
  percent,
  type Schemas,
  sentence,
  useAction,
  useCan,
  Warnings,
} from "../../kit";
import { fitPath } from "../cells/sources";
import { healthPath } from "../health/paths";
import { EstimateDialog } from "./EstimateDialog";
import { type SessionDetail, toSession } from "./session";

function Measured({ health, sessionId }: { health: Schemas["BatteryHealth"]; sessionId: number }) {
  const { capacity, resistance } =
    health.history.find((point) => point.session_id === sessionId) ?? {};
  return (
    <Notice
      tone="good"
      title="Added to the battery's health"
      action={
        <LinkButton small href={healthPath(health.battery_id)}>
          See its health
        </LinkButton>
      }
    >
      {capacity &&
        `Capacity ${ampHours(capacity.capacity_ah)}, ${percent((100 * capacity.capacity_ah) / health.rated_capacity_ah)} of its rating. `}
      {capacity?.caveat && `${sentence(capacity.caveat)} `}
      {resistance && `Resistance ${milliohms(resistance.resistance_ohm)}. `}
      {health.findings.map(({ message }) => sentence(message)).join(" ")}
    </Notice>
  );
}

function Estimate(props: {
  sessionId: number;
  estimate: SessionDetail["series"][number];
  onRemoved: () => void;
}) {
  const { name, details } = props.estimate;
  const canChange = useCan("operator");
  const remove = useAction(async () => {
    const params = { path: { session_id: props.sessionId, name } };
    await ask(api.DELETE("/api/v1/sessions/{session_id}/estimates/{name}", { params }));
    props.onRemoved();
  });
  return (
    <div class="stack tight">
      <div class="row">
        <span class="history-name">Estimate {name}</span>
        <LinkButton
          small
          icon="download"
          label={`Download ${name} as CSV`}
          href={`/api/v1/sessions/${props.sessionId}/export?series=${encodeURIComponent(name)}`}
          download
        >
          CSV
        </LinkButton>
        {canChange && (
          <Button
            small
            variant="quiet"
            icon="trash"
            label={`Remove ${name}`}
            busy={remove.busy}
            onClick={remove.run}
          />
        )}
      </div>
      <Warnings title="About this estimate" warnings={(details.warnings ?? []) as string[]} />
      <ErrorNotice error={remove.error} />
    </div>
  );
}

export function ToolsCard({ session, reload }: { session: SessionDetail; reload: () => void }) {
  const [estimating, setEstimating] = useState(false);
  const [health, setHealth] = useState<Schemas["BatteryHealth"]>();
  const canChange = useCan("operator");
  const measure = useAction(async () =>
    setHealth(
      await ask(
        api.POST("/api/v1/sessions/{session_id}/health", { ...toSession(session.id), body: {} }),
      ),
    ),
  );
  const suggested = (use: "health" | "fit") =>
    session.result?.feeds === use ? "primary" : undefined;

  return (
    <Card title="Analyse">
      <NotPermitted role="operator" to="estimate a session again or fit a profile" />
      {canChange && (
        <div class="row">
          <Button onClick={() => setEstimating(true)}>Estimate again</Button>
          <LinkButton variant={suggested("fit")} href={fitPath(session.id)}>
            Fit a profile
          </LinkButton>
          <Button
            variant={suggested("health")}
            disabled={session.battery_id === null}
            busy={measure.busy}
            onClick={measure.run}
          >
            Add to battery health
          </Button>
          {session.battery_id === null && session.kind === "import" && (
            <span class="small muted">For health, choose its battery under Edit.</span>
          )}
        </div>
      )}
      <ErrorNotice error={measure.error} />
      {health && <Measured health={health} sessionId={session.id} />}
      {session.series.map((estimate) => (
        <Estimate
          key={estimate.name}
          sessionId={session.id}
          estimate={estimate}
          onRemoved={reload}
        />
      ))}
      {estimating && (
        <EstimateDialog session={session} onDone={reload} onClose={() => setEstimating(false)} />
      )}
    </Card>
  );
}
