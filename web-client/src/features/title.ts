// Shows the document's name. On the server's own page, the tab's title and the address follow it too.
import { baseName, splitName } from "../api.js";
import type { Feature } from "../editor/editor.js";
import { Project } from "../project/project.js";
import { h } from "../ui/dom.js";

export const title: Feature = {
  setup({ live, host, slots }) {
    const { api } = live;
    const name = h(host.standalone ? "h1" : "span", { className: "name", dir: "auto" });
    const project = h("a", {
      className: "project-name",
      dir: "auto",
      title: "The project's page",
      hidden: true,
    });
    const src = new URL("assets/icon.svg", api.server).href;
    const logo = () => h("img", { src, alt: "All documents", width: 26, height: 26 });
    if (host.standalone)
      slots.title.append(h("a", { href: api.server.href, title: "All documents" }, logo()));
    slots.title.append(project, name);
    const show = () => {
      if (name.title === live.name) return;
      Object.assign(name, { textContent: baseName(live.name), title: live.name });
      if (!host.standalone) return;
      const textContent = splitName(live.name)?.project;
      if (textContent)
        Object.assign(project, { textContent, href: new Project(api, textContent).link, hidden: false });
      document.title = `${baseName(live.name)} · ${textContent ?? "coxml"}`;
      const link = api.link(live.name) + location.search;
      if (location.href !== link) history.replaceState(history.state, "", link);
    };
    live.on("status", show);
    show();
  },
};
