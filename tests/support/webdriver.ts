// Drives Debian's Firefox through WebDriver BiDi, and its WebKitGTK through classic WebDriver.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocket } from "ws";
import { eventually } from "./eventually.js";
import { type Lifetime, scratch } from "./server.js";

export interface Driver {
  goto(url: string): Promise<unknown>;
  /** Evaluates an expression whose value is a string. */
  evaluate(expression: string): Promise<string>;
  /** Performs WebDriver's input actions. */
  act(actions: object[]): Promise<unknown>;
}

async function freePort(): Promise<number> {
  const listener = createServer();
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const { port } = listener.address() as AddressInfo;
  await once(listener.close(), "close");
  return port;
}

/** Starts a program in a process group of its own, with a home folder of its own, and ends all of it afterwards. */
function launch(t: Lifetime, command: string, args: (home: string) => string[]): void {
  let stop = async () => {};
  t.after(() => stop());
  const home = scratch(t);
  const child = spawn(command, args(home), {
    detached: true,
    stdio: "ignore",
    env: { ...process.env, HOME: home, TMPDIR: home },
  });
  const exited = once(child, "exit");
  stop = async () => {
    if (child.pid && child.exitCode === null) process.kill(-child.pid, "SIGKILL");
    await exited;
    // Its other processes may still be writing to the folder, which is removed next.
    await sleep(300);
  };
}

async function whenListening<T>(connect: () => Promise<T>): Promise<T> {
  let connection: T | undefined;
  await eventually(async () => {
    connection = await connect().catch(() => undefined);
    return connection !== undefined;
  }, true);
  return connection as T;
}

export async function firefox(t: Lifetime): Promise<Driver> {
  const port = await freePort();
  launch(t, "firefox-esr", (home) => [
    "--headless",
    "--no-remote",
    "--profile",
    home,
    "--remote-debugging-port",
    `${port}`,
  ]);
  const socket = await whenListening(async () => {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/session`);
    await once(socket, "open");
    return socket.on("error", () => {});
  });
  let lastId = 0;
  const call = async (method: string, params: object) => {
    socket.send(JSON.stringify({ id: ++lastId, method, params }));
    const answer = JSON.parse(`${(await once(socket, "message"))[0]}`);
    if (answer.type === "error" || answer.result.type === "exception")
      throw new Error(`${method}: ${JSON.stringify(answer)}`);
    return answer.result;
  };
  await call("session.new", { capabilities: {} });
  const { context } = await call("browsingContext.create", { type: "tab" });
  return {
    goto: (url) => call("browsingContext.navigate", { context, url, wait: "complete" }),
    evaluate: async (expression) =>
      (await call("script.evaluate", { expression, target: { context }, awaitPromise: true })).result.value,
    act: (actions) => call("input.performActions", { context, actions }),
  };
}

export async function webkit(t: Lifetime): Promise<Driver> {
  const port = await freePort();
  launch(t, "xvfb-run", () => [
    "--auto-servernum",
    "--server-args=-screen 0 1280x900x24",
    "WebKitWebDriver",
    `--port=${port}`,
  ]);
  const url = `http://127.0.0.1:${port}`;
  await whenListening(() => fetch(`${url}/status`));
  const call = async (path: string, body: object) => {
    const response = await fetch(`${url}/${path}`, { method: "POST", body: JSON.stringify(body) });
    const { value } = await response.json();
    if (!response.ok) throw new Error(`${path}: ${JSON.stringify(value)}`);
    return value;
  };
  const session = `session/${(await call("session", { capabilities: {} })).sessionId}`;
  return {
    goto: (url) => call(`${session}/url`, { url }),
    evaluate: (expression) => call(`${session}/execute/sync`, { script: `return ${expression}`, args: [] }),
    act: (actions) => call(`${session}/actions`, { actions }),
  };
}
