/** The tab's one websocket. It reconnects for as long as someone is logged in. */

import type { Schemas } from "../api/client";
import { identity, identityError, refreshIdentity } from "../kit/login";
import { Signal } from "../kit/signal";

const VERSION = 1;
/** The server sends a heartbeat every 5 s, so a longer silence is a link that has died unnoticed. */
const SILENCE_MS = 16_000;
const STATION_ID = /^[A-Za-z0-9][\w.-]{0,63}$/;
const RETRY_MS = { first: 250, longest: 5000 };

type Message = Schemas["OverviewMessage" | "StationMessage"] | { type: "heartbeat" };

export const link = new Signal<"connecting" | "live" | "reconnecting" | "outdated">("connecting");
export const latestMessage = new Signal<Message>({ type: "heartbeat" });
/** The station whose every sample is wanted. */
export const followedStation = new Signal<string | null>(null);

/** Connects, and returns the function that ends it. */
export function connect(): () => void {
  let socket: WebSocket | undefined;
  let timer: number | undefined;
  let ended = false;
  let retryMs = RETRY_MS.first;

  function after(delayMs: number, action: () => void) {
    clearTimeout(timer);
    timer = setTimeout(action, delayMs);
  }

  function subscribe() {
    if (socket?.readyState !== WebSocket.OPEN) return;
    // The server hangs up on an id that no station can have, such as a mistyped address gives.
    const stations = STATION_ID.test(followedStation.value ?? "") ? [followedStation.value] : [];
    socket.send(JSON.stringify({ type: "subscribe", overview: true, stations }));
  }

  function close() {
    clearTimeout(timer);
    if (socket) socket.onopen = socket.onmessage = socket.onclose = null;
    socket?.close();
    socket = undefined;
  }

  function retry() {
    close();
    link.set("reconnecting");
    after(retryMs * (1 + Math.random() / 2), reopen);
    retryMs = Math.min(2 * retryMs, RETRY_MS.longest);
  }

  /** A refused websocket does not say why, so first ask whether the login still stands. */
  async function reopen() {
    await refreshIdentity();
    if (ended || !identity.value?.user) return;
    if (identityError.value) retry();
    else open();
  }

  function receive(event: MessageEvent<string>) {
    const message: Message & { version: number } = JSON.parse(event.data);
    if (message.version !== VERSION) {
      close();
      link.set("outdated");
      return;
    }
    after(SILENCE_MS, retry);
    retryMs = RETRY_MS.first;
    link.set("live");
    latestMessage.set(message);
  }

  function open() {
    socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/v1/live`);
    socket.onopen = subscribe;
    socket.onmessage = receive;
    socket.onclose = retry;
    after(SILENCE_MS, retry);
  }

  link.set("connecting");
  open();
  const unsubscribe = followedStation.subscribe(subscribe);
  return () => {
    ended = true;
    unsubscribe();
    close();
  };
}
