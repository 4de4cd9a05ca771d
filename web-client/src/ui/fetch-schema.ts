// Offers an admin to fetch the schemas that documents name by URL.
import type { Api } from "../api.js";
import { button, fill, h } from "./dom.js";
import { messageOf, sentence } from "./format.js";

/** The URL is shown in full, since the server will ask that host. */
export function fetchOffer(api: Api, url: string, onFetched: () => void): HTMLElement {
  const outcome = h("p", { ariaLive: "polite" });
  const start = button("Fetch it", async () => {
    start.disabled = true;
    fill(outcome, "Fetching…");
    try {
      await api.send("POST", "fetch-schema", { url });
      fill(outcome, "Fetched.");
      onFetched();
    } catch (error) {
      fill(outcome, h("span", { className: "bad" }, sentence(messageOf(error))));
      start.disabled = false;
    }
  });
  return h(
    "div",
    { className: "fetch-offer" },
    h("p", {}, "The server lacks ", h("code", {}, url)),
    start,
    outcome,
  );
}
