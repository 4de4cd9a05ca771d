// Drives the editor in Chromium as a person would, and sets up two people in one document.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, type TestContext } from "node:test";
import type { EditorView } from "@codemirror/view";
import type { Browser, BrowserContextOptions, Locator, Page } from "playwright-core";
import { launchChromium } from "./chromium.js";
import { eventually, TIMEOUT_MS } from "./eventually.js";
import { LinkProxy } from "./proxy.js";
import { Server } from "./server.js";
import { selectInStyledView } from "./styled-selection.js";

let browser: Promise<Browser> | undefined;
after(async () => (await browser)?.close());

/**
 * One person at one editor. An uncaught error in the page, or a Content-Security-Policy violation, fails the
 * test.
 */
export class User {
  private readonly tolerated = [
    /Failed to load resource/,
    /WebSocket connection/,
    /when fetching the script/,
  ];

  constructor(
    readonly page: Page,
    readonly editor: Locator = page.locator("body"),
  ) {}

  /** A person with a browser profile of their own. */
  static async arrive(t: TestContext, name: string, options: BrowserContextOptions = {}): Promise<User> {
    browser ??= launchChromium();
    const context = await (await browser).newContext({
      permissions: ["clipboard-read", "clipboard-write"],
      ...options,
    });
    context.setDefaultTimeout(TIMEOUT_MS);
    await context.addInitScript(`try { localStorage["coxml:author"] ??= ${JSON.stringify(name)} } catch {}`);
    const user = new User(await context.newPage());
    const errors: string[] = [];
    context.on("weberror", (error) => errors.push(`${error.error().stack}`));
    context.on("console", (message) => {
      const text = message.text();
      if (message.type() === "error" && !user.tolerated.some((pattern) => pattern.test(text)))
        errors.push(text);
    });
    t.after(async () => {
      await context.close();
      assert.deepEqual(errors, []);
    });
    return user;
  }

  async open(link: string, status: string | RegExp = "Saved"): Promise<this> {
    await this.page.goto(link);
    await this.expectStatus(status);
    return this;
  }

  async reload(status: string | RegExp = "Saved"): Promise<void> {
    await this.page.reload();
    await this.expectStatus(status);
  }

  /** Allows console errors that match this pattern. */
  tolerate(pattern: RegExp): void {
    this.tolerated.push(pattern);
  }

  /** Runs the first command of the palette that has these words. */
  async command(words: string): Promise<void> {
    await this.button("Commands").click();
    await this.type(`${words}\n`);
  }

  /** Opens another document of the project, by its path. */
  async goToFile(path: string, status: string | RegExp = "Saved"): Promise<void> {
    await this.press("Control+p");
    await this.type(path);
    await this.page.getByRole("option").first().waitFor();
    await this.press("Enter");
    await this.page.waitForURL((url) => url.pathname.includes(path));
    await this.expectStatus(status);
  }

  async newTab(): Promise<User> {
    return new User(await this.page.context().newPage());
  }

  get source(): Locator {
    return this.editor.getByRole("textbox", { name: "XML source", includeHidden: true });
  }

  get styled(): Locator {
    return this.editor.getByRole("textbox", { name: "Styled view" });
  }

  async show(view: "Source" | "Styled" | "Both"): Promise<void> {
    await this.button(view).click();
    await (view === "Source" ? this.source : this.styled).waitFor();
  }

  /** Like `select`, in the styled view. */
  selectStyled(text: string, end?: "before" | "after"): Promise<void> {
    return this.styled.evaluate(selectInStyledView, { text, end });
  }

  button(name: string): Locator {
    return this.editor.getByRole("button", { name, exact: true });
  }

  /** Runs a function in the page, on the CodeMirror view. */
  async withView<T, A>(use: (view: EditorView, argument: A) => T, argument?: A): Promise<T> {
    const view = await this.source.evaluateHandle(
      (content) => (content as unknown as { cmTile: { root: { view: EditorView } } }).cmTile.root.view,
    );
    return view.evaluate(use as (view: EditorView, argument: unknown) => T, argument);
  }

  text(): Promise<string> {
    return this.withView((view) => view.state.doc.toString());
  }

  selected(): Promise<string> {
    return this.withView(({ state }) => state.sliceDoc(state.selection.main.from, state.selection.main.to));
  }

  /** Selects the first occurrence of `text`, or puts the cursor at one end of it. */
  async select(text: string, end?: "before" | "after"): Promise<void> {
    await this.withView(
      (view, { text, end }: { text: string; end: string | undefined }) => {
        const from = view.state.doc.toString().indexOf(text);
        if (from < 0) throw new Error(`the editor does not show ${text}`);
        const to = from + text.length;
        view.focus();
        view.dispatch({
          selection: { anchor: end === "after" ? to : from, head: end === "before" ? from : to },
          scrollIntoView: true,
        });
      },
      { text, end },
    );
  }

  async typeAfter(text: string, keys: string): Promise<void> {
    await this.select(text, "after");
    await this.type(keys);
  }

  type(keys: string, delay = 0): Promise<void> {
    return this.page.keyboard.type(keys, { delay });
  }

  async press(key: string, times = 1): Promise<void> {
    for (let i = 0; i < times; i++) await this.page.keyboard.press(key);
  }

  expectText(expected: string | RegExp): Promise<void> {
    return eventually(() => this.text(), expected);
  }

  expectStatus(expected: string | RegExp): Promise<void> {
    return eventually(() => this.editor.getByRole("status").innerText(), expected);
  }

  /** The file that a click on `button` saves. */
  async download(button = this.button("Download")): Promise<Buffer> {
    const [download] = await Promise.all([this.page.waitForEvent("download"), button.click()]);
    return readFileSync(await download.path());
  }
}

/** Waits until the editors and the server hold exactly this. */
function agreement(server: Server, users: User[]) {
  return async (expected: string) => {
    await Promise.all(users.map((user) => user.expectText(expected.replaceAll("\r\n", "\n"))));
    await eventually(() => server.get("doc.xml"), expected);
  };
}

/** A server with `doc.xml`, and Ada and Ben in it. */
export async function together(t: TestContext, xml: string | Buffer, ...flags: string[]) {
  const server = await Server.start(t, ...flags);
  await server.put("doc.xml", xml);
  const join = async (name: string) => (await User.arrive(t, name)).open(server.link("doc.xml"));
  const [ada, ben] = await Promise.all([join("Ada"), join("Ben")]);
  return { server, ada, ben, agreeOn: agreement(server, [ada, ben]) };
}

const ONE_WAY_MS = 30;

/** Like `together`, but each person has a slow link of their own, which can be cut. */
export async function apart(t: TestContext, xml: string | Buffer, ...flags: string[]) {
  const server = await Server.start(t, ...flags);
  await server.put("doc.xml", xml);
  const join = async (name: string) => {
    const link = await LinkProxy.start(t, server.url, ONE_WAY_MS);
    const user = await (await User.arrive(t, name)).open(`${link.url}/d/doc.xml`);
    const goOffline = () => {
      link.setOnline(false);
      return user.expectStatus(/^Offline/);
    };
    const comeBack = async () => {
      link.setOnline(true);
      await user.page.evaluate(() => dispatchEvent(new Event("online")));
      await user.expectStatus(/Saved|Draft/);
    };
    return Object.assign(user, { link, goOffline, comeBack });
  };
  const [ada, ben] = await Promise.all([join("Ada"), join("Ben")]);
  return { server, ada, ben, agreeOn: agreement(server, [ada, ben]) };
}
