// What the parts of the start page share.
import { Api } from "../../api.js";
import { h, withCode } from "../../ui/dom.js";
import { authorName } from "../../ui/preferences.js";
import { find, server } from "../address.js";
import { findToken } from "../tokens.js";

export const api = new Api(server, findToken(), authorName());
export const messages = find("#messages");

export function showError(message: string, action?: HTMLElement | false): void {
  messages.append(h("p", { className: "error", role: "alert" }, ...withCode(message), " ", action));
}
