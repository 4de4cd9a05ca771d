// Registers the service worker, which lets the pages load with no network where the browser allows one.

export function registerServiceWorker(server: URL): void {
  navigator.serviceWorker?.register(new URL("sw.js", server)).catch((error) => {
    console.warn("coxml will not load offline:", error);
  });
}
