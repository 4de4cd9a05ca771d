// Reads the files and folders that a person drops or picks, and uploads them into a project.
import { hasStatus } from "../api.js";
import { type Child, h, withCode } from "../ui/dom.js";
import { count, messageOf } from "../ui/format.js";
import { sleep } from "../ui/timing.js";
import type { Project } from "./project.js";

export const BLANK = '<?xml version="1.0" encoding="UTF-8"?>\n<document>\n  \n</document>\n';
const PARALLEL_UPLOADS = 4;
/** A busy server is asked again this many times, a second apart. */
const MAX_RETRIES = 30;
const HIDDEN = "left out, since its name starts with a dot";

/** A file to upload, or with no `file`, the reason why this path cannot be. */
export type Picked = { path: string; file: Blob } | Note;

/** Something that the person should know about a file. */
export interface Note {
  path: string;
  message: string;
}

/** It must be called during the event, after which the browser gives no files. */
async function droppedFiles({ items, files }: DataTransfer): Promise<Picked[]> {
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  return entries.length > 0 ? (await Promise.all(entries.map(read))).flat() : pickedFiles([...files]);
}

async function read(entry: FileSystemEntry): Promise<Picked[]> {
  const path = entry.fullPath.slice(1);
  if (entry.name.startsWith(".")) return [{ path, message: HIDDEN }];
  try {
    if (entry.isFile)
      return [{ path, file: await new Promise<File>((...to) => (entry as FileSystemFileEntry).file(...to)) }];
    const [reader, found] = [(entry as FileSystemDirectoryEntry).createReader(), [] as Picked[]];
    for (;;) {
      const batch = await new Promise<FileSystemEntry[]>((...to) => reader.readEntries(...to));
      if (batch.length === 0) return found;
      for (const inner of batch) for (const picked of await read(inner)) found.push(picked);
    }
  } catch (error) {
    return [{ path, message: `left out, since it cannot be read: ${messageOf(error)}` }];
  }
}

/** Of a hidden folder such as `.git`, only the folder is listed. */
export function pickedFiles(files: File[]): Picked[] {
  const picked = files.map((file): Picked => {
    const path = file.webkitRelativePath || file.name;
    const hidden = /^(.*?\/)??\.[^/]*/.exec(path)?.[0];
    return hidden ? { path: hidden, message: HIDDEN } : { path, file };
  });
  return [...new Map(picked.map((one) => [one.path, one])).values()];
}

/** Resolves to why the file is ill-formed, if it is. */
export async function putFile(project: Project, path: string, body: Blob, condition: Record<string, string>) {
  const { api } = project;
  const headers = { ...condition, "Content-Type": "application/octet-stream" };
  for (let retries = 0; ; retries++) {
    try {
      const answer = await api.fetch(
        project.fileRoute(path),
        { author: api.author },
        { method: "PUT", headers, body },
      );
      return ((await answer.json()) as { fault?: string }).fault;
    } catch (error) {
      if (!hasStatus(error, 429, 503) || retries === MAX_RETRIES) throw error;
      await sleep(1000);
    }
  }
}

/** Uploads files, with a progress bar in `parent`. Unless it `replaces`, those whose path is `taken` are left. */
export async function uploadAll(parent: Element, project: Project, picked: Picked[], replaces = false) {
  const [notes, taken, waiting] = [[] as Note[], [] as Picked[], picked.values()];
  const bar = h("progress", { value: 0, max: picked.length });
  const label = parent.appendChild(h("label", {}, `Uploading ${count(picked.length, "file")}…`, bar));
  const warn = (event: Event) => event.preventDefault();
  const upload = async (one: Picked) => {
    const { path } = one;
    if ("message" in one) return void notes.push(one);
    try {
      const fault = await putFile(project, path, one.file, replaces ? {} : { "If-None-Match": "*" });
      if (fault) notes.push({ path, message: `stored as it is, and can be mended in the project: ${fault}` });
    } catch (error) {
      if (hasStatus(error, 412)) taken.push(one);
      else notes.push({ path, message: `left out: ${messageOf(error)}` });
    }
  };
  const work = async () => {
    for (const one of waiting) await upload(one).then(() => bar.value++);
  };
  addEventListener("beforeunload", warn);
  await Promise.all(Array.from({ length: PARALLEL_UPLOADS }, work));
  removeEventListener("beforeunload", warn);
  label.remove();
  return { notes: notes.sort((a, b) => a.path.localeCompare(b.path)), taken };
}

export function noteList(notes: Note[]): Child {
  const line = ({ path, message }: Note) =>
    h("p", {}, h("strong", { dir: "auto" }, path), ": ", ...withCode(message));
  return notes.length > 0 && h("div", { className: "notes", tabIndex: 0 }, ...notes.map(line));
}

/** Calls `receive` with whatever is dropped on the page. */
export function acceptDrops(receive: (picked: Picked[]) => void): void {
  const hasFiles = (event: DragEvent) =>
    event.dataTransfer?.types.includes("Files") && !document.querySelector("dialog");
  document.ondragover = (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  };
  document.ondragleave = () => document.body.classList.remove("dropping");
  document.ondrop = (event) => {
    if (!event.dataTransfer || !hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.remove("dropping");
    void droppedFiles(event.dataTransfer).then(receive);
  };
}
