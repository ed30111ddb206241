export const healthPath = (batteryId: number) => `/batteries/${batteryId}/health`;
