// The questions that come up in a trash.
import { hasStatus } from "../api.js";
import { askText, showDialog } from "./dialog.js";
import { h } from "./dom.js";

/** Restores something under its own name or, if that is taken, under one that the person gives. */
export async function restoreAs(
  parent: Element,
  name: string,
  send: (name: string) => Promise<unknown>,
): Promise<void> {
  await send(name).catch(async (error) => {
    if (!hasStatus(error, 409)) throw error;
    const other = await askText(parent, {
      title: "That name is taken",
      label: "Restore as",
      accept: "Restore",
      value: name,
    });
    return other && send(other);
  });
}

export function confirmPurge(parent: Element, name: string): Promise<boolean> {
  const body = [h("p", {}, `${name} and its history cannot be brought back after this.`)];
  return showDialog(parent, { title: "Delete for good?", body, accept: "Delete for good" });
}
