// Uploads a file as a new document, with progress.
import { type Api, ApiError, docPath, hasStatus, UNREACHABLE } from "../../api.js";

/** The answer to `If-None-Match: *` when the name is taken. */
const PRECONDITION_FAILED = 412;

/** Creates a document, under a numbered name if `name` is taken. Resolves to the name it got. */
export async function upload(api: Api, name: string, content: Blob, progress: (done: number) => void) {
  for (let copy = 1; ; copy++) {
    const candidate = copy === 1 ? name : name.replace(/(\.[^.]*)?$/, `-${copy}$1`);
    try {
      await create(api, candidate, content, progress);
      return candidate;
    } catch (error) {
      if (!hasStatus(error, PRECONDITION_FAILED)) throw error;
    }
  }
}

// This uses XMLHttpRequest because `fetch` does not report an upload's progress.
function create(api: Api, name: string, content: Blob, progress: (done: number) => void): Promise<void> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("PUT", api.url(docPath(name), { author: api.author, fragment: "" }));
    const headers = { ...api.headers, "If-None-Match": "*", "Content-Type": "application/xml" };
    for (const [header, value] of Object.entries(headers)) request.setRequestHeader(header, value);
    request.upload.onprogress = ({ loaded, total }) => progress(total ? loaded / total : 0);
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.onload = () =>
      request.status < 300 ? resolve() : reject(new ApiError(request.status, request.responseText));
    request.send(content);
  });
}
