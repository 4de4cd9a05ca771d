// Caches the pages and their files, so that the editor loads with no network. Documents are in IndexedDB.
import { sleep } from "../ui/timing.js";

/** Filled in by bundle.js. `id` differs for each version, which therefore has a cache of its own. */
declare const BUILD: { id: string; assets: string[] };

interface WorkerEvent {
  request: Request;
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}

const worker = self as unknown as {
  registration: { scope: string };
  skipWaiting(): Promise<void>;
  clients: { claim(): Promise<void> };
  addEventListener(type: string, listener: (event: WorkerEvent) => void): void;
};

const { scope } = worker.registration;
const CACHE = `${scope} ${BUILD.id}`;
/** The editor's page is the same for every document, and a project's for every project. */
const EDITOR = "d/_";
const PROJECT = "p/_";
const CACHED_PATHS = ["./", EDITOR, PROJECT, ...BUILD.assets];
/** The files in a version's folder never change. */
const VERSIONED = /^assets\/[^/]+\//;
/** How long to wait for a network that neither answers nor fails, before using the cache. */
const NETWORK_TIMEOUT_MS = 3000;

async function install(): Promise<void> {
  await (await caches.open(CACHE)).addAll(CACHED_PATHS);
  await worker.skipWaiting();
}

async function activate(): Promise<void> {
  const stale = (await caches.keys()).filter((name) => name.startsWith(`${scope} `) && name !== CACHE);
  // The version before stays, since tabs that are still open load its chunks on demand.
  await Promise.all(stale.slice(0, -1).map((name) => caches.delete(name)));
  await worker.clients.claim();
}

/** Tries the network before the cache, so that an old editor is not used with an upgraded server. */
async function answer(request: Request, path: string, key: string): Promise<Response> {
  const fetched = fetch(request);
  const response = await Promise.race([fetched, sleep(NETWORK_TIMEOUT_MS)]).catch(() => undefined);
  if (response && response.status < 500) return response;
  const cached = await caches.match(key, { cacheName: CACHE, ignoreVary: true });
  if (!cached || (key !== EDITOR && key !== PROJECT)) return cached ?? fetched;
  // A page's URLs are relative, and the cached one is one folder down.
  const toRoot = "../".repeat(path.split("/").length - 1);
  return new Response((await cached.text()).replaceAll('="../', `="${toRoot}`), { headers: cached.headers });
}

function keyOf(path: string): string {
  if (/^p\/[^/]+\/?$/.test(path)) return PROJECT;
  return /^(d\/[^/]+$|p\/)/.test(path) ? EDITOR : path || "./";
}

async function cachedOrFetched(request: Request): Promise<Response> {
  return (await caches.match(request, { ignoreVary: true })) ?? fetch(request);
}

worker.addEventListener("install", (event) => event.waitUntil(install()));
worker.addEventListener("activate", (event) => event.waitUntil(activate()));
worker.addEventListener("fetch", (event) => {
  const { url, method } = event.request;
  if (method !== "GET" || !url.startsWith(scope)) return;
  const path = url.slice(scope.length).replace(/[?#].*/, "");
  const key = keyOf(path);
  if (VERSIONED.test(key)) event.respondWith(cachedOrFetched(event.request));
  else if (CACHED_PATHS.includes(key)) event.respondWith(answer(event.request, path, key));
});
