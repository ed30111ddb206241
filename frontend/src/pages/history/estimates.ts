import { type Series, seriesColor } from "../../charts";
import { api, ask, useLoad } from "../../kit";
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
