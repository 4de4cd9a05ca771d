// Finds and remembers the access tokens of the server's own pages.
import { tokenIn } from "../api.js";
import { loadPreference, savePreference } from "../ui/preferences.js";

/** Remembers the token for one document, or with no name, the admin's. */
export function saveToken(server: URL, name: string, token: string): void {
  savePreference(`token:${server.href}${name}`, token);
}

/**
 * The token for this page. One in the address bar is moved to storage, so that it is not copied by mistake,
 * and this tab goes on using it. In other tabs the admin's token comes before the document's, so that an
 * admin who tries out a share link does not lose their rights.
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
