// The pictures and style sheets that a document names. They come from its project, and never from anywhere else.
import { attributesIn } from "../editor/vocabulary.js";
import type { Live } from "../live.js";
import { dataUrlOf } from "../ui/base64.js";
import { unescapeXml } from "../ui/format.js";
import { resolvePath } from "./paths.js";
import { Project } from "./project.js";

/** The most files, and the most bytes of one, that a view loads. */
const MAX_FILES = 200;
const MAX_BYTES = 8 << 20;
const IMPORT = /@import\s+(?:url\()?\s*["']?([^"')\s;]+)[^;]*;/g;
const URL_IN_CSS = /url\(\s*(?:"([^"]*)"|'([^']*)'|([^)]*))\s*\)/g;

/** Each method answers at once with what has been loaded, and `onLoad` is called when there is more. */
export class Resources {
  private readonly files = new Map<string, string>();

  constructor(
    private readonly live: Live,
    private readonly onLoad: () => void,
  ) {}

  /** A picture as a `data:` URL. `from` is the path of the file that names it, if that is not the document. */
  image(url: string, from?: string): string {
    if (url.startsWith("data:")) return url;
    return this.load("image", url, from, async (project, path) => {
      const file = await (await project.api.fetch(project.fileRoute(path))).blob();
      if (file.size > MAX_BYTES) return "";
      return dataUrlOf(/\.svg$/i.test(path) ? new Blob([file], { type: "image/svg+xml" }) : file);
    }).content;
  }

  /** The CSS that the document's `xml-stylesheet` instructions name. */
  linkedSheets(): string {
    const { doc } = this.live;
    const instructions = doc.slice(0, doc.root.range.from).match(/<\?xml-stylesheet\s.*?\?>/gs) ?? [];
    const links = instructions.map((instruction) => Object.fromEntries(attributesIn(instruction)));
    const isCss = ({ type = "text/css", alternate }: Record<string, string>) =>
      type === "text/css" && alternate !== "yes";
    return links
      .filter(isCss)
      .map(({ href = "" }) => this.sheet(unescapeXml(href)))
      .join("\n");
  }

  /** A style sheet, with all that it names. `importers` are the sheets that led to it. */
  sheet(url: string, importers: string[] = []): string {
    const { path, content } = this.load("sheet", url, importers.at(-1), (project, path) =>
      project.text(path),
    );
    return importers.includes(path) ? "" : this.css(content, [...importers, path]);
  }

  /** Puts the sheets and pictures that some CSS names into it. */
  css(text: string, importers: string[] = []): string {
    const imported = [...text.matchAll(IMPORT)].map(([, url = ""]) => this.sheet(url, importers));
    const own = text.replace(IMPORT, "").replace(URL_IN_CSS, (whole, double, single, plain) => {
      const url: string = (double ?? single ?? plain).trim();
      const data = this.image(url, importers.at(-1));
      return /^(#|data:)/.test(url) ? whole : data ? `url("${data}")` : "none";
    });
    return [...imported, own].join("\n");
  }

  private load(
    kind: string,
    url: string,
    from: string | undefined,
    read: (project: Project, path: string) => Promise<string>,
  ) {
    const { project, path: own = "" } = Project.around(this.live) ?? {};
    const path = resolvePath(from ?? own, url) ?? "";
    const key = `${kind} ${path}`;
    if (project && path && path !== own && !this.files.has(key) && this.files.size < MAX_FILES) {
      this.files.set(key, "");
      // A file that cannot be read is left out, and a picture then shows its description.
      read(project, path).then(
        (content) => this.files.set(key, content) && this.onLoad(),
        () => {},
      );
    }
    return { path, content: this.files.get(key) ?? "" };
  }
}
