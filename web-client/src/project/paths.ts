// Paths within a project, and the relative URLs by which its files name each other.

/** The folder that a path is in, which is empty at the top. */
export function folderOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function pathIn(folder: string, name: string): string {
  return folder ? `${folder}/${name}` : name;
}

export function isAbsoluteUrl(url: string): boolean {
  return /^([a-z][a-z\d+.-]*:|\/\/)/i.test(url);
}

/** The path that a URL in the file `from` names. It is undefined if that is outside the project. */
export function resolvePath(from: string, url: string): string | undefined {
  const relative = url.trim().replace(/[?#].*/s, "");
  if (isAbsoluteUrl(relative)) return undefined;
  if (!relative) return from;
  const parts = relative.startsWith("/") ? [] : from.split("/").slice(0, -1);
  for (const part of unescapeUrl(relative).split("/")) {
    if (part === ".." && parts.pop() === undefined) return undefined;
    if (!["", ".", ".."].includes(part)) parts.push(part);
  }
  return parts.join("/");
}

/** The URL by which the file `from` names the file `to`. */
export function relativeUrl(from: string, to: string): string {
  const [up, down] = [from.split("/").slice(0, -1), to.split("/")];
  while (up.length > 0 && down.length > 1 && up[0] === down[0]) {
    up.shift();
    down.shift();
  }
  return [...up.fill(".."), ...down].join("/").replace(/[\s%#?:"<>&]/g, encodeURIComponent);
}

/** People write `%` in file names without escaping it, so a URL that cannot be unescaped stands as it is. */
export function unescapeUrl(url: string): string {
  try {
    return decodeURIComponent(url);
  } catch {
    return url;
  }
}
