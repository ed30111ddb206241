import { api, ask } from "./client";

export const stationPath = (id: string) => `/stations/${encodeURIComponent(id)}`;

/** The `params` of a call to one station. */
export const toStation = (station_id: string) => ({ params: { path: { station_id } } });

export const putBattery = (stationId: string, battery_id: number | null) =>
  ask(
    api.PUT("/api/v1/stations/{station_id}/battery", {
      ...toStation(stationId),
      body: { battery_id },
    }),
  );
