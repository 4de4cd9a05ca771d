// Finds and remembers the access tokens of the server's own pages.
//
// Each is stored under what it was given for: a document's name, a project's name and a slash, or nothing for the
// whole server.
import { splitName, tokenIn } from "../api.js";
import { loadPreference, preferencesUnder, savePreference } from "../ui/preferences.js";
import { server } from "./address.js";

const PREFIX = `token:${server.href}`;

export function saveToken(scope: string, token: string): void {
  savePreference(PREFIX + scope, token);
}

/** Every token that was given for a project or a document. */
export function invitations(): { scope: string; token: string | undefined }[] {
  return preferencesUnder(PREFIX)
    .filter(Boolean)
    .sort()
    .map((scope) => ({ scope, token: loadPreference(PREFIX + scope) }));
}

/** The widest token comes first, so that an admin who tries out a share link does not lose their rights. */
export function storedToken(scope: string): string | undefined {
  const project = splitName(scope)?.project;
  const scopes = ["", ...(project ? [`${project}/`] : []), scope];
  return scopes.map((scope) => loadPreference(PREFIX + scope)).find(Boolean);
}

/** The token that `findToken` gives, without moving it. */
export function peekToken(scope: string): string | undefined {
  return tokenIn(new URL(location.href)) ?? history.state?.token ?? storedToken(scope);
}

/**
 * The token for this page. One in the address bar is moved to storage, so that it is not copied by mistake,
 * and this tab goes on using it.
 */
export function findToken(scope = ""): string | undefined {
  const given = tokenIn(new URL(location.href));
  if (given) {
    saveToken(scope, given);
    history.replaceState({ token: given }, "", location.pathname + location.search);
  }
  return peekToken(scope);
}
