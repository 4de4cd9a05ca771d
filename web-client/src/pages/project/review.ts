// The tab that shows where a project has open threads, and which threads have news for this person.
import { markSeenAt, type News, unseen } from "../../project/news.js";
import type { Summary } from "../../project/project.js";
import { button, h, refill } from "../../ui/dom.js";
import { count, relativeTime } from "../../ui/format.js";
import { poll } from "../../ui/timing.js";
import { fileCard } from "./diff.js";
import type { Page, Tab } from "./tab.js";

const POLL_MS = 5000;
const MAX_LISTED = 200;
const VERBS = { open: "wrote", resolved: "resolved", accepted: "accepted", rejected: "rejected" };

/** `onNews` is told how many threads have news, whether or not the tab is shown. */
export function reviewTab(
  { project }: Page,
  onNews: (count: number) => void,
): Tab & { show(summary: Summary): void } {
  const [newsList, files] = [h("div"), h("div")];
  let news: News[] = [];

  function showNews(): void {
    news = unseen(news);
    onNews(news.length);
    const row = ({ id, path, author, state, time, excerpt }: News) =>
      h(
        "a",
        {
          className: "hunk news",
          href: project.linkTo(path, { thread: id }),
          onclick: () => markSeenAt(id, time),
        },
        h("b", {}, `${author || "Someone"} ${VERBS[state]}, ${relativeTime(time)}:`),
        h("bdi", {}, excerpt),
      );
    const markAll = () => {
      for (const { id, time } of news) markSeenAt(id, time);
      showNews();
    };
    const byPath = (path: string) =>
      fileCard(project, path, "", ...news.filter((one) => one.path === path).map(row));
    refill(newsList, JSON.stringify(news), () => [
      news.length > 0 &&
        h(
          "div",
          { className: "actions" },
          h("h2", { className: "grow" }, "News for you"),
          button("Mark all as seen", markAll),
        ),
      ...[...new Set(news.map(({ path }) => path))].map(byPath),
    ]);
  }

  poll(POLL_MS, async () => {
    const query = { author: project.api.author, limit: MAX_LISTED };
    // The page says elsewhere that it is offline, or that it is refused.
    news =
      (await project.api.get<{ threads: News[] }>(project.route("news"), query).catch(() => undefined))
        ?.threads ?? news;
    showNews();
  });

  function show({ threads }: Summary): void {
    const total = threads.reduce((sum, file) => sum + file.count, 0);
    refill(files, JSON.stringify(threads), () => [
      h(
        "p",
        { className: "muted" },
        total > 0
          ? `${count(total, "open thread")} in ${count(threads.length, "file")}`
          : "No threads are open.",
      ),
      ...threads
        .slice(0, MAX_LISTED)
        .map((file) => fileCard(project, file.path, count(file.count, "open thread"))),
    ]);
  }

  return {
    title: "Review",
    dom: h("div", { className: "review" }, newsList, files),
    open: () => undefined,
    show,
  };
}
