import { useState } from "preact/hooks";
import { type Series, seriesColor } from "../../charts";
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
  useLoad,
} from "../../kit";
import { fitPath } from "../cells/sources";
import { healthPath } from "../health/paths";
import { EstimateDialog } from "./EstimateDialog";
import type { SessionDetail } from "./session";

const ESTIMATE_COLORS = [6, 5, 3, 7, 4].map(seriesColor);

/** The estimates that were made afterwards, as lines for the state-of-charge chart. */
export function useEstimates(session: SessionDetail) {
  return useLoad(
    (signal) =>
      Promise.all(
        session.series.map(async ({ name }, index): Promise<Series> => {
          const params = {
            path: { session_id: session.id },
            query: { series: name, columns: "soc_percent", max_points: 4000 },
          };
          const { time_s = [], soc_percent = [] } = await ask(
            api.GET("/api/v1/sessions/{session_id}/samples", { params, signal }),
          );
          return {
            label: name,
            x: time_s,
            y: soc_percent,
            dash: "dash",
            color: ESTIMATE_COLORS[index % ESTIMATE_COLORS.length],
          };
        }),
      ),
    [JSON.stringify(session.series)],
  );
}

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

export function ToolsCard({ session, reload }: { session: SessionDetail; reload: () => void }) {
  const [estimating, setEstimating] = useState(false);
  const [health, setHealth] = useState<Schemas["BatteryHealth"]>();
  const canChange = useCan("operator");
  const path = { session_id: session.id };
  const measure = useAction(async () =>
    setHealth(
      await ask(api.POST("/api/v1/sessions/{session_id}/health", { params: { path }, body: {} })),
    ),
  );
  const remove = useAction(async (name: string) => {
    await ask(
      api.DELETE("/api/v1/sessions/{session_id}/estimates/{name}", {
        params: { path: { ...path, name } },
      }),
    );
    reload();
  });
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
      <ErrorNotice error={measure.error ?? remove.error} />
      {health && <Measured health={health} sessionId={session.id} />}
      {session.series.map(({ name }) => (
        <div key={name} class="row">
          <span class="history-name">Estimate {name}</span>
          <LinkButton
            small
            icon="download"
            label={`Download ${name} as CSV`}
            href={`/api/v1/sessions/${session.id}/export?series=${encodeURIComponent(name)}`}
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
              onClick={() => remove.run(name)}
            />
          )}
        </div>
      ))}
      {estimating && (
        <EstimateDialog session={session} onDone={reload} onClose={() => setEstimating(false)} />
      )}
    </Card>
  );
}
