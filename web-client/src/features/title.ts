// Shows the document's name. On the server's own page, the tab's title and the address follow it too.
import type { Feature } from "../editor/editor.js";
import { h } from "../ui/dom.js";

export const title: Feature = {
  setup({ live, host, slots }) {
    const name = h(host.standalone ? "h1" : "span", { className: "name", dir: "auto" });
    const logo = () => h("img", { src: "../assets/icon.svg", alt: "All documents", width: 26, height: 26 });
    if (host.standalone) slots.title.append(h("a", { href: "..", title: "All documents" }, logo()));
    slots.title.append(name);
    const show = () => {
      if (name.textContent === live.name) return;
      name.textContent = live.name;
      if (!host.standalone) return;
      document.title = `${live.name} · coxml`;
      const link = live.api.link(live.name);
      if (location.href !== link) history.replaceState(history.state, "", link);
    };
    live.on("status", show);
    show();
  },
};
