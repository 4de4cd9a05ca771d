import { tokenIn } from "../api.js";
import { recall, remember } from "../ui/preferences.js";

/** Moves a token from the address bar, where it would be copied by mistake, into storage under `scope`. */
export function keepToken(scope: string): string | undefined {
  const given = tokenIn(new URL(location.href));
  if (given) {
    remember(`token:${scope}`, given);
    history.replaceState(null, "", location.pathname + location.search);
  }
  return recall(`token:${scope}`);
}

/** Lets the pages load with no network, where the browser allows a service worker. */
export function workOffline(server: URL): void {
  navigator.serviceWorker?.register(new URL("sw.js", server)).catch((error) => {
    console.warn("coxml will not load offline:", error);
  });
}
