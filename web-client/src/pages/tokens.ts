import { tokenIn } from "../api.js";
import { loadPreference, savePreference } from "../ui/preferences.js";

/** Remembers the token for one document, or with no name, the admin's. */
export function saveToken(server: URL, name: string, token: string): void {
  savePreference(`token:${server.href}${name}`, token);
}

/**
 * The token for this page. One in the address bar is moved to storage, lest it be copied by mistake.
 * It stays with this tab; otherwise the admin's comes first, since trying a link must not cost rights.
 */
export function findToken(server: URL, name = ""): string | undefined {
  const given = tokenIn(new URL(location.href));
  if (given) {
    saveToken(server, name, given);
    history.replaceState({ token: given }, "", location.pathname + location.search);
  }
  return (
    history.state?.token ??
    loadPreference(`token:${server.href}`) ??
    loadPreference(`token:${server.href}${name}`)
  );
}
